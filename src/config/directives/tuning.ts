/** How the clock is kept. */

import type { Seconds } from "../../core/time.ts";
import {
  defaultDisciplineSettings,
  defaultSelectionSettings,
  type DisciplineSettings,
  type SelectionSettings,
} from "../../sync/settings.ts";
import type { Directive, Directives } from "../directive.ts";

const SWITCHES = {
  auth: true,
  bclient: false,
  calibrate: false,
  kernel: true,
  mode7: false,
  monitor: true,
  ntp: true,
  pps: false,
  stats: true,
};

export interface Settings {
  tos: SelectionSettings;
  tinker: DisciplineSettings;
  /** `enable` and `disable`. */
  enabled: Record<keyof typeof SWITCHES, boolean>;
  /** False with `--no-clock-control`. */
  clockControl: boolean;
  driftFile?: string;
  /** The change of frequency that is worth writing the drift file for. */
  nonvolatile: number;
  leapFile?: string;
  /** Whether the leap file's hash must be right. */
  leapFileHash: boolean;
  leapSmearInterval: Seconds;
  /** `tos basedate`, in Unix seconds. */
  baseDate?: Seconds;
}

export function defaults(): Settings {
  return {
    tos: defaultSelectionSettings(),
    tinker: defaultDisciplineSettings(),
    enabled: { ...SWITCHES },
    clockControl: true,
    nonvolatile: 1e-7,
    leapFileHash: true,
    leapSmearInterval: 0,
  };
}

function switchDirective(value: boolean): Directive {
  return {
    usage: "FLAG...",
    parse(args) {
      const names = [args.keyword("flag", Object.keys(SWITCHES))];
      while (!args.done) names.push(args.keyword("flag", Object.keys(SWITCHES)));
      return (config) => names.forEach((name) => Object.assign(config.enabled, { [name]: value }));
    },
  };
}

export const directives: Directives = {
  enable: switchDirective(true),
  disable: switchDirective(false),
  driftfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.word("the path");
      return (config) => config.driftFile = path;
    },
  },
  leapfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.word("the path");
      return (config) => config.leapFile = path;
    },
  },
  leapsmearinterval: {
    usage: "SECONDS",
    parse(args) {
      const interval = args.number("leapsmearinterval", 0, 172800);
      return (config) => config.leapSmearInterval = interval;
    },
  },
  discipline: {
    usage: "estimator|classic",
    parse(args) {
      const algorithm = args.keyword("discipline", ["estimator", "classic"]);
      return (config) => config.tinker.algorithm = algorithm;
    },
  },
  tos: {
    usage: "OPTION VALUE...",
    parse(args) {
      const tos: Partial<SelectionSettings> = {};
      args.options("option", {
        orphan: () => tos.orphan = args.integer("orphan", 1, 16),
        orphanwait: () => tos.orphanWait = args.number("orphanwait", 0),
        minclock: () => tos.minClock = args.integer("minclock", 1),
        maxclock: () => tos.maxClock = args.integer("maxclock", 1),
        minsane: () => tos.minSane = args.integer("minsane", 0),
        mindist: () => tos.minDistance = args.number("mindist", 0),
        maxdist: () => tos.maxDistance = args.number("maxdist", 0),
      });
      return (config) => Object.assign(config.tos, tos);
    },
  },
  tinker: {
    usage: "OPTION VALUE...",
    parse(args) {
      const tinker: Partial<DisciplineSettings> = {};
      args.options("option", {
        step: () => tinker.stepBack = tinker.stepForward = args.number("step", 0),
        stepout: () => tinker.stepout = args.number("stepout", 0),
        panic: () => tinker.panic = args.number("panic", 0),
        huffpuff: () => tinker.huffPuff = args.number("huffpuff", 0),
        freq: () => tinker.frequency = args.number("freq", -500, 500) * 1e-6,
      });
      return (config) => Object.assign(config.tinker, tinker);
    },
  },
};
