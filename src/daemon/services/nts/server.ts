/** `nts enable`: cookie keys for the responder, and the key exchange that hands out cookies. */

import type { Timer } from "../../../core/host.ts";
import type { Seconds } from "../../../core/time.ts";
import type { EventLoop } from "../../../os/event_loop.ts";
import type { Daemon } from "../../daemon.ts";
import type { Counts } from "./counters.ts";
import { KeyServer } from "./key_server.ts";
import { KeyStore } from "./key_store.ts";

/** How often the clock, the files and the addresses are looked at. */
const UPKEEP: Seconds = 10;

export function startServer(daemon: Daemon, loop: EventLoop, counts: Counts): void {
  const { host, events } = daemon;
  const server = new KeyServer(daemon, loop, counts);
  const store = new KeyStore(daemon);
  let timer: Timer | undefined;
  const update = () => {
    timer?.cancel();
    timer = host.after(UPKEEP, update);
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
