/** What the log and the statistics files both follow. */

import type { Emitter } from "../base/emitter.ts";
import { Throttle } from "../base/rate_limit.ts";
import { HOUR, type Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Host } from "../host/host.ts";
import type { Source } from "../sync/source.ts";
import type { Counter, Responder } from "../wasm/responder.ts";
import type { PeerEvent, SystemEvent } from "../wire/status.ts";
import type { DaemonEvents } from "./events.ts";

export interface FeedDependencies {
  readonly host: Pick<Host, "monotonic" | "after">;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Pick<Responder, "counters">;
}

const EVENT_BURST = 32;
const EVENT_INTERVAL: Seconds = 300;

/** `skipped` counts the events of the same kind that were left out before this one. */
export interface EventFollower {
  system(event: SystemEvent, detail: string | undefined, skipped: number): void;
  peer(source: Source, event: PeerEvent, detail: string | undefined, skipped: number): void;
}

/** Passes events on, at a bounded rate for each kind, so that a noisy one hides no other. */
export function followEvents({ events, host }: FeedDependencies, follower: EventFollower): void {
  const throttle = new Throttle(() => host.monotonic(), EVENT_BURST, EVENT_INTERVAL);
  // Other hosts can mobilise any number of sources, which therefore share one limit.
  const [system, unconfigured] = [{}, {}];
  events.on("system", (event, detail) => {
    const skipped = throttle.admit(system, event);
    if (skipped !== undefined) follower.system(event, detail, skipped);
  });
  events.on("peer", (source, event, detail) => {
    const skipped = throttle.admit(source.configured ? source : unconfigured, event);
    if (skipped !== undefined) follower.peer(source, event, detail, skipped);
  });
}

/** While `wanted`, reports each hour by how much the packet counters have grown. */
export function followHours(
  { events, host, responder }: FeedDependencies,
  wanted: () => boolean,
  report: (span: Seconds, counts: Record<Counter, number>) => void,
): void {
  let timer: Timer | undefined;
  const begin = () => {
    const [start, before] = [host.monotonic(), responder.counters()];
    timer = host.after(HOUR, () => {
      const counts = responder.counters();
      for (const name of Object.keys(counts) as Counter[]) counts[name] -= before[name];
      begin();
      report(host.monotonic() - start, counts);
    });
  };
  const end = () => timer = void timer?.cancel();
  const follow = () => wanted() ? timer ?? begin() : end();
  follow();
  events.on("configure", follow);
  events.on("stop", end);
}
