/** Writes the statistics files. */

import { type Statistic, statisticsPath } from "../../config/directives/statistics.ts";
import { printable } from "../../core/text.ts";
import { type Seconds, toUnix } from "../../core/time.ts";
import { FileSet } from "../../stats/file_set.ts";
import * as records from "../../stats/records.ts";
import { Throttle } from "../../stats/throttle.ts";
import type { Daemon } from "../daemon.ts";
import { followEvents, followHours } from "./reporting/feeds.ts";

/** For lines that a forged packet can cause. */
const UNASKED_BURST = 64;
const UNASKED_INTERVAL: Seconds = 4;

/** `columns` is called only if the line is wanted, and may then decline. */
type Recorder = (name: Statistic, columns: () => string | false) => void;

function openRecorder(daemon: Daemon): Recorder {
  const { config, host, log, events } = daemon;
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
    const time = toUnix(daemon.steering.clock.now());
    const occasion = { time, uptime: host.monotonic() - daemon.startedAt, pid: Deno.pid };
    const set = sets.get(name) ?? new FileSet(host.files, log);
    sets.set(name, set);
    const line = `${records.dateColumns(time)} ${printable(text)}`;
    const write = () => set.append({ ...config.fileSets[name], path }, occasion, line);
    if (held) held.push(write);
    else write();
  };
}

export function startStatistics(daemon: Daemon): void {
  const { config, events, host, system, timekeeper } = daemon;
  const record = openRecorder(daemon);
  const unasked = new Throttle(() => host.monotonic(), UNASKED_BURST, UNASKED_INTERVAL);

  events.on("corrected", (offset) => {
    record("loopstats", () => records.loopRecord(offset, timekeeper.discipline, system.poll));
  });
  events.on("sample", (source) => record("peerstats", () => records.peerRecord(source)));
  events.on("clockstats", ({ address }, text) => record("clockstats", () => `${address} ${text}`));
  events.on("cryptostats", (address = records.NO_ADDRESS, text) => {
    record("cryptostats", () => unasked.admit(daemon) !== undefined && `${address} ${text}`);
  });
  events.on("packet", (source, { header, bytes, to, arrival, trip }) => {
    record("rawstats", () => {
      if (!trip && unasked.admit(source) === undefined) return false;
      // The origin field of a reply holds our random nonce, not the time at which we sent.
      const times = trip
        ? [trip[0].time, trip[1], trip[2], trip[3].time]
        : [header.origin, header.receive, header.transmit, arrival];
      return records.rawRecord(source.address ?? records.NO_ADDRESS, to, times, header, bytes);
    });
  });
  followEvents(daemon, {
    system: (event, detail) =>
      record("protostats", () => records.systemEventRecord(system.statusWord, event, detail)),
    peer: (source, event, detail) =>
      record("protostats", () => records.peerEventRecord(source, event, detail)),
  });
  followHours(
    daemon,
    () => statisticsPath(config, "sysstats") !== undefined,
    (span, counts) => record("sysstats", () => records.systemRecord(span, counts)),
  );
}
