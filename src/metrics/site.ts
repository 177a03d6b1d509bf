/** What each path shows of the daemon. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import { type Seconds, toUnix } from "../base/time.ts";
import type { DaemonState } from "../control/daemon_state.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { LeapKeeper } from "../daemon/leap_keeper.ts";
import type { Host } from "../host/host.ts";
import { digest } from "../wasm/digest.ts";
import { renderMetrics } from "./catalogue.ts";
import { EXPOSITION_TYPE } from "./exposition.ts";
import { History } from "./history.ts";
import { type Reply, reply, type Site } from "./http.ts";
import { pagePolicy, renderPage } from "./page.ts";
import { type Status, statusOf } from "./status.ts";

export interface SiteDependencies {
  readonly host: Pick<Host, "hostname" | "monotonic">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly leaps: Pick<LeapKeeper, "values">;
  readonly state: DaemonState;
}

/** A reply is used again for this long, so many clients cost little more than one. */
const FRESH: Seconds = 0.5;

function sha256(text: string): string {
  return digest("sha256", new TextEncoder().encode(text)).toBase64();
}

export function openSite(deps: SiteDependencies): Site {
  const { events, host, leaps, log, state } = deps;
  const history = new History();
  let steps = 0;
  events.on("jumped", (step) => history.shift(step));
  events.on("corrected", (offset, stepped) => {
    const { frequency } = state.timekeeper.discipline;
    // Beside a step, every other offset would be plotted as zero.
    if (stepped) steps++;
    else history.add({ time: Math.floor(toUnix(state.now().time)), offset, frequency });
  });

  const pageHeaders = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": pagePolicy(sha256),
  };
  const routes = new Map<string, (status: Status) => Reply>([
    ["/", (status) => reply(200, renderPage(status), pageHeaders)],
    ["/healthz", ({ healthy, clock }) => reply(healthy ? 200 : 503, `${clock.why.text}\n`)],
    ["/metrics", (status) => {
      const text = renderMetrics(state, status, { steps, leapsExpire: leaps.values()?.expires });
      return reply(200, text, { "Content-Type": EXPOSITION_TYPE });
    }],
    ["/status.json", (status) => {
      return reply(200, `${JSON.stringify(status)}\n`, { "Content-Type": "application/json" });
    }],
  ]);

  let faulted = false;
  function render(route: (status: Status) => Reply): Reply {
    try {
      return route(statusOf(state, host.hostname, history.updates));
    } catch (error) {
      if (!faulted) log.error(`metrics: internal error: ${messageOf(error)}`);
      faulted = true;
      return reply(500);
    }
  }

  const made = new Map<string, { reply: Reply; at: Seconds }>();
  return (path) => {
    const route = routes.get(path);
    if (!route) return reply(404);
    let last = made.get(path);
    if (!last || host.monotonic() - last.at >= FRESH) {
      made.set(path, last = { reply: render(route), at: host.monotonic() });
    }
    return last.reply;
  };
}
