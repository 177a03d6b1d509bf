/** Writes system and peer events to the log. */

import type { Daemon } from "../daemon.ts";

export function startEventLog({ events, log }: Daemon): void {
  events.on("system", (event, detail) => log.info([event, detail].join(" ").trim()));
  events.on(
    "peer",
    (source, event, detail) => log.info([source.name, event, detail].join(" ").trim()),
  );
}
