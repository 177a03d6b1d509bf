/** How the clock is kept. */

import { DAY, NTP_TO_UNIX, type Seconds } from "../../base/time.ts";
import { mayLeap } from "../../sync/leap/next_leap.ts";
import {
  AUTH_SELECT_MODES,
  type DisciplineSettings,
  type SelectionSettings,
} from "../../sync/settings.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Config } from "../config.ts";
import { type Directive, type Directives, warnIfReplaced } from "../directive.ts";
import { inspectLeapFile, reviewLeapFile } from "../leap_review.ts";
import { SWITCHES } from "../settings/tuning.ts";
import { hearsBroadcasts, reviewListening } from "../source_review.ts";

const LEAST_HUFF_PUFF: Seconds = 900;

type Switch = keyof typeof SWITCHES;

/** ntpd's switches for dropping an association on one unauthenticated packet. */
const TEARDOWN_SWITCHES = [
  "peer_clear_digest_early",
  "unpeer_crypto_early",
  "unpeer_crypto_nak_early",
  "unpeer_digest_early",
];

function readSwitch(args: Arguments, on: boolean): Switch | undefined {
  const name = args.keyword("flag", [...Object.keys(SWITCHES), "pll", ...TEARDOWN_SWITCHES]);
  if (TEARDOWN_SWITCHES.includes(name)) {
    if (on) {
      args.warn(`${name} has no effect, since no forged packet ends an association: remove it`);
    }
    return undefined;
  }
  if (args.remote && (name === "mode7" || name === "stats")) {
    throw new LineError(`${name} is set only at the start: put it in the configuration file`);
  }
  if (on && name === "pps") args.warn("enable pps is obsolete: declare a PPS clock instead");
  if (on && name === "bclient") reviewListening(args);
  return name === "pll" ? "ntp" : name as Switch;
}

function switchDirective(on: boolean, guarded: Switch[]): Directive {
  return {
    usage: "FLAG...",
    guardsSecurity: (words) => guarded.some((name) => words.includes(name)),
    parse(args) {
      const names = args.list(() => readSwitch(args, on));
      return ({ enabled }) => names.forEach((name) => name && (enabled[name] = on));
    },
  };
}

/** A date like 2026-12-01, or days since 1900. */
function readBaseDate(args: Arguments): Seconds {
  if (/^\d+$/.test(args.peek() ?? "")) {
    return args.integer("basedate (in days since 1900)", 25567, 99999) * DAY - NTP_TO_UNIX;
  }
  const word = args.word("the date of basedate");
  const [, year, month, day] = (/^(\d{4})-(\d\d?)-(\d\d?)$/.exec(word) ?? []).map(Number);
  const date = new Date(Date.UTC(year, month - 1, day));
  if (!(year >= 1970) || date.getUTCMonth() !== month - 1) {
    throw args.badValue(`"${word}" is no date since 1970: write it like 2026-12-01`);
  }
  return date.getTime() / 1000;
}

function minSaneProblem(config: Config): string | false {
  const { tos: { minSane, maxClock }, sources, clocks } = config;
  const fixed = sources.filter(({ kind }) => kind === "server" || kind === "peer").length +
    clocks.size;
  const discovers = hearsBroadcasts(config) ||
    sources.some(({ kind }) => kind === "pool" || kind === "manycast");
  const most = discovers ? Math.max(fixed, maxClock) : fixed;
  return most > 0 && minSane > most &&
    `the clock is never set, since minsane is ${minSane} and there ${
      most === 1 ? "is only 1 source" : `are at most ${most} sources`
    }: lower it`;
}

function strataProblem({ tos: { floor, ceiling } }: Config): string | false {
  return floor >= ceiling &&
    `floor ${floor} and ceiling ${ceiling} allow no stratum: put ceiling above floor`;
}

/** ntpd's manual gives the Allan intercept in seconds, but its code and NTPsec take log2 seconds. */
function readAllan(args: Arguments): Seconds {
  const value = args.number("allan", 1, 2 ** 31);
  args.warnIf(({ tinker }) =>
    tinker.algorithm !== "classic" &&
    'allan has no effect, since the estimator measures it: remove it, or add "discipline classic"'
  );
  return value < 32 ? 2 ** value : value;
}

/** In PPM; older manuals give it in seconds a second, which no one could mean as PPM. */
function readDispersionRate(args: Arguments): number {
  const value = args.number("dispersion", 0, 1e6);
  return value < 1e-3 ? value : value / 1e6;
}

function readHuffPuff(args: Arguments): Seconds {
  const span = args.number("huffpuff", 0, 30 * DAY);
  if (span === 0 || span >= LEAST_HUFF_PUFF) return span;
  args.warn(`huffpuff is raised to ${LEAST_HUFF_PUFF} s, the least there is: 7200 is usual`);
  return LEAST_HUFF_PUFF;
}

export const directives: Directives = {
  enable: switchDirective(true, ["auth"]),
  disable: switchDirective(false, ["bclient", "mode7", "monitor"]),
  driftfile: {
    usage: "PATH",
    startOnly: true,
    parse(args) {
      const path = args.outputPath("the drift file") || undefined;
      warnIfReplaced(args, path, (config) => config.driftFile);
      // Older versions took the minutes between writes, or what is now `nonvolatile`, or both.
      const numbers = args.done ? [] : args.list(() => args.number("what follows the path", 0));
      if (numbers.length > 0) args.warn("a number after the path is obsolete: use nonvolatile");
      const threshold = numbers.find((value) => value < 1);
      return (config) => {
        config.driftFile = path;
        config.nonvolatile = threshold ?? config.nonvolatile;
      };
    },
  },
  nonvolatile: {
    usage: "THRESHOLD",
    parse(args) {
      const threshold = args.number("nonvolatile", 0);
      args.warnIf(({ driftFile }) => !driftFile && "nonvolatile has no effect: add driftfile");
      return (config) => config.nonvolatile = threshold;
    },
  },
  leapfile: {
    usage: "PATH [checkhash|ignorehash]",
    startOnly: true,
    parse(args) {
      const leapFile = args.word("the path of the leap file");
      const leapFileHash = args.done ||
        args.keyword("option", ["checkhash", "ignorehash"]) === "checkhash";
      warnIfReplaced(args, leapFile, (config) => config.leapFile);
      args.review(reviewLeapFile);
      args.inspect((inspection) => inspectLeapFile(inspection, leapFile, leapFileHash));
      return (config) => Object.assign(config, { leapFile, leapFileHash });
    },
  },
  leapsmearinterval: {
    usage: "SECONDS",
    parse(args) {
      const interval = args.number("leapsmearinterval", 0, 172800);
      args.warnIf(({ enabled, tinker }) =>
        interval > 0 && !(enabled.ntp && mayLeap(tinker)) &&
        "leapsmearinterval has no effect, since -x, tinker step or disable ntp rules out the leap"
      );
      return (config) => config.leapSmearInterval = interval;
    },
  },
  discipline: {
    usage: "estimator|classic",
    startOnly: true,
    parse(args) {
      const algorithm = args.keyword("discipline", ["estimator", "classic"]);
      return (config) => config.tinker.algorithm = algorithm;
    },
  },
  authselectmode: {
    usage: AUTH_SELECT_MODES.join("|"),
    parse(args) {
      const mode = args.keyword("authselectmode", [...AUTH_SELECT_MODES]);
      return (config) => config.tos.authSelectMode = mode;
    },
  },
  tos: {
    usage: "OPTION VALUE...",
    parse(args) {
      const tos: Partial<SelectionSettings> = {};
      let baseDate: Seconds | undefined;
      args.someOptions("option", {
        basedate: () => baseDate = readBaseDate(args),
        bcpollbstep: () => tos.broadcastBackstepPolls = args.integer("bcpollbstep", 0, 4),
        beacon: () => tos.beacon = args.number("beacon", 0),
        ceiling: () => tos.ceiling = args.integer("ceiling", 1, 16),
        cohort: () => tos.cohort = args.boolean("cohort"),
        floor: () => tos.floor = args.integer("floor", 0, 15),
        maxclock: () => tos.maxClock = args.integer("maxclock", 1, 1024),
        maxdisp: () => {
          args.number("maxdisp", 0);
          args.warn("maxdisp has no effect: use maxdist to refuse distant sources");
        },
        maxdist: () => tos.maxDistance = args.number("maxdist", 0),
        minclock: () => tos.minClock = args.integer("minclock", 1),
        mindist: () => tos.minDistance = args.number("mindist", 0),
        minsane: () => tos.minSane = args.integer("minsane", 0),
        orphan: () => tos.orphan = args.integer("orphan", 1, 16),
        orphanwait: () => tos.orphanWait = args.number("orphanwait", 0),
      });
      if ("minSane" in tos) args.warnIf(minSaneProblem);
      if ("floor" in tos || "ceiling" in tos) args.warnIf(strataProblem);
      return (config) => {
        Object.assign(config.tos, tos);
        config.baseDate = baseDate ?? config.baseDate;
      };
    },
  },
  tinker: {
    usage: "OPTION VALUE...",
    parse(args) {
      const tinker: Partial<DisciplineSettings> = {};
      args.someOptions("option", {
        allan: () => tinker.allan = readAllan(args),
        dispersion: () => tinker.dispersionRate = readDispersionRate(args),
        freq: () => {
          if (args.remote) throw new LineError("freq is read only at the start");
          tinker.frequency = args.number("freq", -125_000, 125_000) * 1e-6;
        },
        huffpuff: () => tinker.huffPuff = readHuffPuff(args),
        panic: () => tinker.panic = args.number("panic", 0),
        step: () => tinker.stepBack = tinker.stepForward = args.number("step", 0),
        stepback: () => tinker.stepBack = args.number("stepback", 0),
        stepfwd: () => tinker.stepForward = args.number("stepfwd", 0),
        stepout: () => tinker.stepout = args.number("stepout", 0),
        tick: () => {
          args.number("tick", 0);
          args.warn("tick has no effect, since the clock's resolution is measured: remove it");
        },
      });
      return (config) => Object.assign(config.tinker, tinker);
    },
  },
};
