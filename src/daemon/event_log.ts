/** Writes events and hourly summaries to the log, as `logconfig` asks. */

import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import { measure, type Seconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { LogCategory } from "../config/settings/process.ts";
import type { Source } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { PeerEvent, SystemEvent } from "../wire/status.ts";
import { type FeedDependencies, followEvents, followHours } from "./event_feeds.ts";
import { nameOf, startSelectionLog } from "./selection_log.ts";

export interface EventLogDependencies extends FeedDependencies {
  readonly config: Pick<Config, "logCategories" | "tos">;
  readonly log: Log;
  readonly timekeeper: Pick<Timekeeper, "system" | "sources" | "discipline">;
}

/** Of the debugging line for each packet: the fastest poll fits, and a flood does not. */
const PACKET_BURST = 32;
const PACKET_INTERVAL: Seconds = 1 / 32;

/** What an event means, and where it belongs besides `sysevents`, which has them all, as in ntpd. */
const SYSTEM_LINES: Record<SystemEvent, [meaning: string, also: LogCategory]> = {
  unspecified: ["something happened", "sysinfo"],
  restart: ["the daemon has started", "sysinfo"],
  kern: ["the kernel's clock state has changed", "sysstatus"],
  TAI: ["the offset of TAI is known", "sysstatus"],
  leap_armed: ["a leap second is due", "sysstatus"],
  leap_disarmed: ["the leap second is called off", "sysstatus"],
  leap_event: ["a leap second has passed", "syncevents"],
  stale_leapsecond_values: ["the table of leap seconds has expired", "sysstatus"],
  freq_not_set: ["the clock's frequency is not known yet", "syncinfo"],
  freq_set: ["starting from a known frequency", "syncinfo"],
  freq_mode: ["measuring the clock's frequency", "syncinfo"],
  spike_detect: ["a large offset is held back until it lasts", "syncevents"],
  clock_step: ["the clock is stepped", "syncevents"],
  panic_stop: ["the offset is beyond the panic threshold", "syncevents"],
  clock_sync: ["the clock is synchronised", "syncstatus"],
  no_sys_peer: ["no source is usable, and the clock runs on by itself", "syncstatus"],
};

/** The same for a source, whose class is `peer`, or `clock` for a reference clock. */
const PEER_LINES: Record<PeerEvent, [meaning: string, also: "info" | "status" | "events"]> = {
  unspecified: ["something happened", "info"],
  mobilize: ["added", "info"],
  demobilize: ["removed", "info"],
  restart: ["starting afresh", "info"],
  interleave_mode: ["now in interleaved mode", "info"],
  reachable: ["answering", "status"],
  unreachable: ["silent for eight polls", "status"],
  sys_peer: ["now the source that the clock follows", "status"],
  no_reply: ["no reply", "events"],
  rate_exceeded: ["asks to be polled less often", "events"],
  access_denied: ["refuses to serve this host", "events"],
  leap_armed: ["announces a leap second", "events"],
  clock_event: ["the clock's state has changed", "events"],
  bad_auth: ["a packet failed authentication", "events"],
  popcorn: ["a stray sample was dropped", "events"],
  interleave_error: ["an interleaved exchange failed", "events"],
};

function classOf(source: Source): "clock" | "peer" {
  return source.kind === "refclock" ? "clock" : "peer";
}

/** Events whose detail is a sentence that says more than their meaning. */
const SELF_EXPLAINING: PeerEvent[] = ["rate_exceeded", "access_denied", "bad_auth"];

/** A clock's event is told by its state, which its detail begins with. */
function meaningOfClockEvent(detail = ""): string {
  if (detail.startsWith("clk_nominal")) return "the clock gives time";
  return detail.startsWith("clk_fault")
    ? "the device cannot be used"
    : "the clock gives no usable time";
}

function describe(
  event: string,
  detail: string | undefined,
  meaning: string,
  skipped: number,
): string {
  const leftOut = skipped ? ` (${skipped} more like this were not logged)` : "";
  return `${detail ? `${event} ${detail}` : event}: ${meaning}${leftOut}`;
}

function milliseconds(value: Seconds): string {
  return `${(value * 1e3).toFixed(3)} ms`;
}

export function startEventLog(deps: EventLogDependencies): void {
  const { config: { logCategories }, log, timekeeper, timekeeper: { system } } = deps;
  const write = (categories: LogCategory[], line: string) => {
    if (categories.some((category) => logCategories.has(category))) log.info(line);
  };

  followEvents(deps, {
    system(event, detail, skipped) {
      const [meaning, also] = SYSTEM_LINES[event];
      // The event's name would mislead at a first start.
      write(
        ["sysevents", also],
        event === "restart" ? meaning : describe(event, detail, meaning, skipped),
      );
    },
    peer(source, event, detail, skipped) {
      const [meaning, also] = PEER_LINES[event];
      const group = classOf(source);
      const categories: LogCategory[] = ["peerevents", `${group}events`, `${group}${also}`];
      if (event === "sys_peer") categories.push("syncstatus");
      const line = detail && SELF_EXPLAINING.includes(event)
        ? describe(event, undefined, detail, skipped)
        : describe(
          event,
          detail,
          event === "clock_event" ? meaningOfClockEvent(detail) : meaning,
          skipped,
        );
      write(categories, `${nameOf(source)} ${line}`);
    },
  });

  startSelectionLog(deps);

  const packets = new Throttle(() => deps.host.monotonic(), PACKET_BURST, PACKET_INTERVAL);
  deps.events.on("packet", (source, { header, bytes, trip }) => {
    if (packets.admit(source) === undefined) return;
    const times = trip && measure([trip[0].time, trip[1], trip[2], trip[3].time]);
    const result = times
      ? `offset ${milliseconds(times.offset)}, delay ${milliseconds(times.delay)}`
      : `flash ${source.flash.toString(16)}`;
    log.debug(
      `${nameOf(source)} packet of ${bytes.length} bytes, mode ${header.mode}, ` +
        `stratum ${header.stratum}, leap ${header.leap}: ${result}`,
    );
  });

  const wantsSummary = () => logCategories.values().some((name) => name.endsWith("statistics"));
  followHours(deps, wantsSummary, (_, counts) => {
    write(
      ["sysstatistics"],
      `last hour: ${counts.received} packets received, ${counts.restricted} restricted, ` +
        `${counts.rateLimited} over the rate limit, ${counts.badAuth} with bad authentication`,
    );
    write(
      ["syncstatistics"],
      `stratum ${system.stratum}, offset ${milliseconds(system.offset)}, ` +
        `frequency ${(timekeeper.discipline.frequency * 1e6).toFixed(3)} PPM`,
    );
    for (const source of timekeeper.sources.values().filter(({ givesTime }) => givesTime)) {
      const { selection, reach, filter } = source;
      write(
        [`${classOf(source)}statistics`],
        `${nameOf(source)}: ${selection}, reach ${reach.toString(8)}, ` +
          `offset ${milliseconds(filter.offset)}, delay ${milliseconds(filter.delay)}`,
      );
    }
  });
}
