/** Writes the statistics files. */

import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import { printable } from "../base/text.ts";
import { type Seconds, toUnix } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import { type Statistic, statisticsPath } from "../config/settings/statistics.ts";
import { type FeedDependencies, followEvents, followHours } from "../daemon/event_feeds.ts";
import type { Steering } from "../daemon/steering.ts";
import type { Host } from "../host/host.ts";
import type { Source } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import { FileSet } from "./file_set.ts";
import * as records from "./records.ts";

export interface StatisticsDependencies extends FeedDependencies {
  readonly host: Pick<Host, "files" | "pid" | "monotonic" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly steering: Pick<Steering, "clock">;
  readonly timekeeper: Pick<Timekeeper, "system" | "discipline">;
  uptime(): Seconds;
}

/** For lines that a forged packet can cause. */
const UNASKED_BURST = 64;
const UNASKED_INTERVAL: Seconds = 4;

/** `columns` is called only if the line is wanted, and may then decline. */
type Recorder = (name: Statistic, columns: () => string | false) => void;

function openRecorder(deps: StatisticsDependencies): Recorder {
  const { config, host, log, events } = deps;
  const sets = new Map<Statistic, FileSet>();
  for (const event of ["configure", "reload", "stop"] as const) {
    events.on(event, () => sets.forEach((set) => set.close()));
  }
  // The daemon gives up root, and enters its jail, before its first timer. No file is made until then.
  let held: (() => void)[] | undefined = [];
  const release = host.after(0, () => {
    held?.forEach((write) => write());
    held = undefined;
  });
  events.on("stop", () => release.cancel());

  return (name, columns) => {
    const path = statisticsPath(config, name);
    const text = path && columns();
    if (!path || !text) return;
    const time = toUnix(deps.steering.clock.now());
    const context = { time, uptime: deps.uptime(), pid: host.pid };
    const set = sets.get(name) ?? new FileSet(host.files, log);
    sets.set(name, set);
    const line = `${records.dateColumns(time)} ${printable(text)}`;
    const write = () => set.append({ ...config.fileSets[name], path }, context, line);
    if (held) held.push(write);
    else write();
  };
}

export function startStatistics(deps: StatisticsDependencies): void {
  const { config, events, host, timekeeper, timekeeper: { system } } = deps;
  const record = openRecorder(deps);
  const unasked = new Throttle(() => host.monotonic(), UNASKED_BURST, UNASKED_INTERVAL);

  const ntpsec = config.dialect === "ntpsec";
  const label = ({ kind, name, address = records.NO_ADDRESS }: Source) =>
    ntpsec && kind === "refclock" ? name : address;

  events.on("corrected", (offset) => {
    record("loopstats", () => records.loopRecord(offset, timekeeper.discipline, system.poll));
  });
  events.on(
    "sample",
    (source) => record("peerstats", () => records.peerRecord(source, label(source))),
  );
  events.on("clockstats", (source, text) => record("clockstats", () => `${label(source)} ${text}`));
  events.on("cryptostats", (address = records.NO_ADDRESS, text) => {
    record("cryptostats", () => unasked.admit() !== undefined && `${address} ${text}`);
  });
  events.on("packet", (source, { header, bytes, to, arrival, trip }) => {
    record("rawstats", () => {
      if (!trip && unasked.admit(source) === undefined) return false;
      // The origin field of a reply holds our random nonce, not the time at which we sent.
      const times = trip
        ? [trip[0].time, trip[1], trip[2], trip[3].time]
        : [header.origin, header.receive, header.transmit, arrival];
      if (ntpsec) return records.ntpsecRawRecord(source, to, times, header);
      return records.rawRecord(source.address ?? records.NO_ADDRESS, to, times, header, bytes);
    });
  });
  followEvents(deps, {
    system: (event, detail) =>
      record("protostats", () => records.systemEventRecord(system.statusWord, event, detail)),
    peer: (source, event, detail) =>
      record("protostats", () => records.peerEventRecord(source, event, detail)),
  });
  followHours(
    deps,
    () => statisticsPath(config, "sysstats") !== undefined,
    (span, counts) => record("sysstats", () => records.systemRecord(span, counts, ntpsec)),
  );
}
