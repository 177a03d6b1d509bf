/** `nts enable`: cookie keys for the responder, and the key exchange that hands out cookies. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Steering } from "../daemon/steering.ts";
import type { Host } from "../host/host.ts";
import type { Tls } from "../host/tls.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Responder } from "../wasm/responder.ts";
import type { Counts } from "./counters.ts";
import { KeyServer } from "./key_server.ts";
import { KeyStore } from "./key_store.ts";

export interface ServerDependencies {
  readonly host: Pick<Host, "files" | "random" | "monotonic" | "interfaces" | "after">;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Responder;
  readonly system: Pick<SystemVariables, "synchronised">;
  readonly steering: Pick<Steering, "now">;
}

/** How often the clock, the files and the addresses are looked at. */
const CHECK_INTERVAL: Seconds = 10;

export function startServer(deps: ServerDependencies, tls: Tls, counts: Counts): void {
  const { host, events } = deps;
  const server = new KeyServer(deps, tls, counts);
  const store = new KeyStore(deps);
  let timer: Timer | undefined;
  const update = () => {
    timer?.cancel();
    timer = host.after(CHECK_INTERVAL, update);
    store.update();
    server.update();
  };
  update();
  events.on("jumped", update);
  events.on("configure", update);
  events.on("reload", () => {
    store.reload();
    server.reload();
    update();
  });
  events.on("stop", () => {
    timer?.cancel();
    server.stop();
  });
}
