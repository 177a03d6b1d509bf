/** Leap seconds: announces them, arms the kernel, smears them for clients, and makes them. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import { compactDate, printable } from "../base/text.ts";
import { DAY, fromUnix, type Seconds, toUnix, type UnixSeconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import { MAX_DISPERSION } from "../sync/filter.ts";
import type { LeapTable } from "../sync/leap/leap_file.ts";
import {
  announcedLeap,
  entryInForce,
  type LeapSecond,
  mayLeap,
  tabledLeap,
  votedIndicator,
} from "../sync/leap/next_leap.ts";
import { isKnownToSmear, showsSmear, SMEAR_ADVICE } from "../sync/leap/smearing.ts";
import type { Source } from "../sync/source.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Reporter } from "../sync/timekeeper.ts";
import { Leap } from "../wire/packet.ts";
import type { ClockKeeper } from "./clock_keeper.ts";
import type { DaemonEvents } from "./events.ts";
import { errorOf, NOTICEABLE } from "./jump_watch.ts";
import { LeapTableFile } from "./leap_table.ts";
import type { ServedTime } from "./served_time.ts";
import type { Steering } from "./steering.ts";
import type { ExtraVariables } from "./variables.ts";

export interface LeapKeeperDependencies {
  readonly host: Pick<Host, "files" | "monotonic" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  readonly system: SystemVariables;
  readonly steering: Pick<Steering, "clock" | "leap" | "kernel" | "frequency">;
  readonly clock: Pick<ClockKeeper, "leapStatus" | "updateStatus" | "startAfresh" | "leapMissed">;
  readonly served: ServedTime;
  readonly extraVariables: ExtraVariables;
}

/** What Autokey passes from host to host. */
export interface LeapValues {
  readonly taiOffset: Seconds;
  /** When that offset came, or comes, into force. */
  readonly at: UnixSeconds;
  readonly expires: UnixSeconds;
}

const FILE_CHECK: Seconds = 3600;
/** Sources make their leap at slightly different moments, so samples this close to it are dropped. */
const IGNORE_SAMPLES: Seconds = 5;
/** The kernel's leap and our note of it cannot be simultaneous: this close, no time is served. */
const UNSYNCHRONISED_SPAN: Seconds = 0.05;
const TIMER_RESOLUTION: Seconds = 0.002;

export class LeapKeeper {
  /** Set for some seconds around the leap, when samples are not to be believed. */
  crossing = false;
  readonly #file: LeapTableFile;
  #learned?: LeapTable;
  #override?: number;
  #armed?: LeapSecond;
  /** The midnight of the last leap, which the clock passes twice. */
  #madeAt: UnixSeconds = -Infinity;
  #warnedOfSmear = false;
  #timer?: Timer;
  #fileTimer?: Timer;

  constructor(private readonly deps: LeapKeeperDependencies) {
    this.#file = new LeapTableFile(deps);
  }

  start(): void {
    const { events, extraVariables, config } = this.deps;
    events.on("selected", () => this.#update());
    events.on("sample", (source) => this.#warnOfSmear(source));
    events.on("reload", () => this.#readFile());
    events.on("configure", () => this.#configure());
    events.on("stop", () => [this.#timer, this.#fileTimer].forEach((timer) => timer?.cancel()));
    const date = (time?: UnixSeconds) => time === undefined ? undefined : compactDate(time);
    const smearing = (value: () => string) => () => config.leapSmearInterval ? value() : undefined;
    extraVariables.set("tai", () => this.taiOffset?.toString());
    extraVariables.set("leapsec", () => date(this.values()?.at));
    extraVariables.set("expire", () => date(this.values()?.expires));
    extraVariables.set("leapsmearinterval", smearing(() => String(config.leapSmearInterval)));
    extraVariables.set("leapsmearoffset", smearing(() => (this.#smeared * 1e3).toFixed(6)));
    this.#configure();
  }

  /** Whether clients get a smear, and so must never hear of the leap second. */
  get #hidden(): boolean {
    return this.deps.config.leapSmearInterval > 0 && this.#steps;
  }

  get taiOffset(): Seconds | undefined {
    return this.#table && entryInForce(this.#table, Math.max(this.#now, this.#madeAt))?.taiOffset;
  }

  /** An operator's leap indicator, which outranks the table and the vote until the leap is made. */
  get override(): number | undefined {
    return this.#override;
  }

  set override(indicator: number | undefined) {
    this.#override = indicator;
    this.#update();
  }

  values(): LeapValues | undefined {
    const table = this.#table;
    return table && { ...table.entries[table.entries.length - 1], expires: table.expires };
  }

  /** Takes values from a trusted server, if they are newer than ours. */
  learn({ at, taiOffset, expires }: LeapValues): void {
    if (at % DAY !== 0 || expires <= (this.#table?.expires ?? 0)) return;
    const earlier = this.#table?.entries.filter((entry) => entry.at < at) ?? [];
    this.#learned = { entries: [...earlier, { at, taiOffset }], expires };
    this.#update();
  }

  get #table(): LeapTable | undefined {
    const [file, learned] = [this.#file.table, this.#learned];
    return learned && learned.expires > (file?.expires ?? 0) ? learned : file;
  }

  get #now(): UnixSeconds {
    return toUnix(this.deps.steering.clock.now());
  }

  get #smeared(): Seconds {
    const now = this.deps.steering.clock.now();
    return toUnix(this.deps.served.servedTime(now)) - toUnix(now);
  }

  get #steps(): boolean {
    const { enabled, tinker } = this.deps.config;
    return enabled.ntp && mayLeap(tinker);
  }

  /** A name that is known to smear has been warned of with the configuration. */
  #warnOfSmear(source: Source): void {
    const { name, address, stratum, referenceId } = source;
    if (!this.#file.table || this.#warnedOfSmear || !address || source.role) return;
    if (isKnownToSmear(name) || source.options.noselect) return;
    // The ID of a source that is reached over IPv6 is a hash, which may begin with anything.
    const shown = showsSmear(stratum, referenceId) && (stratum === 1 || this.#armed !== undefined);
    if (!shown && !isKnownToSmear(address)) return;
    this.#warnedOfSmear = true;
    this.deps.log.warning(`${printable(name)} smears leap seconds: ${SMEAR_ADVICE}`);
  }

  #configure(): void {
    this.deps.served.hidesLeap = this.#hidden;
    this.#readFile();
  }

  #readFile(): void {
    this.#fileTimer?.cancel();
    if (this.deps.config.leapFile !== undefined) {
      this.#fileTimer = this.deps.host.after(FILE_CHECK, () => this.#readFile());
      this.#file.refresh();
      this.#file.warnOfExpiry(this.#now);
    }
    this.#update();
  }

  /** Whether the leap is seconds away, and has not been made. */
  get due(): boolean {
    return this.crossing && this.#armed !== undefined;
  }

  #next(now: UnixSeconds): LeapSecond | undefined {
    const { system } = this.deps;
    const table = this.#table;
    if (!system.wasSet) return undefined;
    if (this.#override !== undefined) return announcedLeap(this.#override, now);
    if (table && table.expires > now) return tabledLeap(table, now);
    // Losing the sources on the day does not take back what they announced.
    if (system.truechimers.length === 0) {
      return this.#armed && this.#armed.at > now ? this.#armed : undefined;
    }
    return announcedLeap(votedIndicator(system.voters), now);
  }

  #update(): void {
    if (this.crossing) return;
    const { deps } = this;
    const now = Math.max(this.#now, this.#madeAt);
    const leap = this.#next(now);
    this.#arm(leap && leap.at - now <= DAY ? leap : undefined);
    this.#timer?.cancel();
    const smearing = leap && this.#smear(leap, now);
    if (!smearing && deps.served.smear) {
      deps.served.smear = undefined;
      deps.served.publish();
    }
    if (!leap) return;
    const lead = IGNORE_SAMPLES + this.#ambiguity(leap);
    const until = momentOf(leap) - now;
    if (until <= lead + 1) return this.#cross(leap);
    // Timers keep their own time, so each wait stops short and is taken up again.
    const marks = [
      leap.at - DAY,
      momentOf(leap) - deps.config.leapSmearInterval,
      momentOf(leap) - lead,
    ];
    const wait = Math.min(...marks.map((mark) => mark - now).filter((left) => left > 0));
    this.#timer = deps.host.after(
      wait > 2 ? Math.min(wait * 0.9, DAY) : wait + 0.001,
      () => this.#update(),
    );
  }

  #arm(leap: LeapSecond | undefined): void {
    const { clock, system, report, config } = this.deps;
    const { taiOffset } = this;
    const changed = leap?.size !== this.#armed?.size;
    if (!changed && taiOffset === clock.leapStatus.taiOffset) return;
    if (changed) report.system(leap ? "leap_armed" : "leap_disarmed");
    if (taiOffset !== clock.leapStatus.taiOffset) report.system("TAI", `${taiOffset} s`);
    this.#armed = leap;
    system.pendingLeap = !leap ? Leap.none : leap.size > 0 ? Leap.insert : Leap.delete;
    clock.leapStatus = { leap: leap && this.#steps ? leap.size : 0, taiOffset };
    if (config.enabled.ntp) clock.updateStatus();
    this.deps.served.publish();
  }

  /** Served time leaves the clock evenly over the interval, and meets it again at the leap. */
  #smear(leap: LeapSecond, now: UnixSeconds): boolean {
    const { deps } = this;
    const interval = deps.config.leapSmearInterval;
    const start = momentOf(leap) - interval;
    if (!this.#hidden || now < start) return false;
    deps.served.smear = { start: fromUnix(start), rate: -leap.size / interval };
    deps.served.publish();
    return true;
  }

  /** How far from the leap, by our clock, it cannot be known whether the leap has been made. */
  #ambiguity(leap: LeapSecond): Seconds {
    const bound = this.deps.system.rootDistanceAt(fromUnix(momentOf(leap)));
    return UNSYNCHRONISED_SPAN + Math.min(bound, MAX_DISPERSION);
  }

  /** The last seconds, which run on timers alone, since the clock is about to be ambiguous. */
  #cross(leap: LeapSecond): void {
    const { deps } = this;
    const { host, clock, report, events, served } = deps;
    this.crossing = true;
    const span = this.#ambiguity(leap);
    const begin = () => {
      // Timers keep their own time, which can be a tenth off, so they are set short.
      const left = momentOf(leap) - span - this.#now;
      if (left > TIMER_RESOLUTION) return void (this.#timer = host.after(0.8 * left, begin));
      served.inLeap = true;
      deps.served.publish();
      const pace = deps.steering.kernel ? 1 : 1 + deps.steering.frequency;
      this.#timer = host.after((momentOf(leap) + span - this.#now) / pace, make);
    };
    const make = () => {
      served.inLeap = false;
      this.#madeAt = leap.at;
      this.#armed = this.#override = deps.served.smear = undefined;
      deps.system.pendingLeap = Leap.none;
      // The kernel is disarmed first, so that it and we cannot both make the leap.
      clock.leapStatus = { leap: 0, taiOffset: this.taiOffset };
      if (deps.config.enabled.ntp) clock.updateStatus();
      const made = this.#steps ? deps.steering.leap(-leap.size) : undefined;
      if (!made) clock.leapMissed();
      if (made?.stepped && deps.steering.kernel) {
        deps.log.warning("the kernel did not make the leap second, so the clock has been stepped");
        clock.updateStatus();
      }
      deps.served.publish();
      report.system("leap_event", leap.size > 0 ? "inserted" : "deleted");
      events.emit("jumped", -leap.size);
      if (made && errorOf(made.jump) > NOTICEABLE) clock.startAfresh(made.jump);
      this.#timer = host.after(IGNORE_SAMPLES, () => {
        this.crossing = false;
        this.#update();
      });
    };
    begin();
  }
}

/** When the clock jumps: at midnight back to 23:59:59, or at 23:59:59 on to midnight. */
function momentOf({ at, size }: LeapSecond): UnixSeconds {
  return size > 0 ? at : at - 1;
}
