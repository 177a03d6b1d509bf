/** What each path shows of the daemon. */

import { digest } from "../../../core/digest.ts";
import { messageOf } from "../../../core/text.ts";
import { type Seconds, toUnix } from "../../../core/time.ts";
import { renderMetrics } from "../../../stats/metrics/catalogue.ts";
import { EXPOSITION_TYPE } from "../../../stats/metrics/exposition.ts";
import { History } from "../../../stats/metrics/history.ts";
import { pagePolicy, renderPage } from "../../../stats/metrics/page.ts";
import { type Status, statusOf } from "../../../stats/metrics/status.ts";
import type { Daemon } from "../../daemon.ts";
import { subjectOf } from "../control/subject.ts";
import { type Reply, reply, type Site } from "./http.ts";

/** A reply is used again for this long, so many clients cost little more than one. */
const FRESH: Seconds = 0.5;

function sha256(text: string): string {
  return digest("sha256", new TextEncoder().encode(text)).toBase64();
}

export async function openSite(daemon: Daemon): Promise<Site> {
  const { events, host, leaps, log, steering, timekeeper } = daemon;
  const subject = await subjectOf(daemon);
  const history = new History();
  let steps = 0;
  events.on("jumped", (step) => history.shift(step));
  events.on("corrected", (offset, stepped) => {
    const { frequency } = timekeeper.discipline;
    // Beside a step, every other offset would be plotted as zero.
    if (stepped) steps++;
    else history.add({ time: Math.floor(toUnix(steering.now().time)), offset, frequency });
  });

  const pageHeaders = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": pagePolicy(sha256),
  };
  const routes = new Map<string, (status: Status) => Reply>([
    ["/", (status) => reply(200, renderPage(status), pageHeaders)],
    ["/healthz", ({ healthy, clock }) => reply(healthy ? 200 : 503, `${clock.why.text}\n`)],
    ["/metrics", (status) => {
      const text = renderMetrics(subject, status, { steps, leapsExpire: leaps.values()?.expires });
      return reply(200, text, { "Content-Type": EXPOSITION_TYPE });
    }],
    ["/status.json", (status) => {
      return reply(200, `${JSON.stringify(status)}\n`, { "Content-Type": "application/json" });
    }],
  ]);

  let faulted = false;
  function render(route: (status: Status) => Reply): Reply {
    try {
      return route(statusOf(subject, host.hostname, history.updates));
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
