/** systemd's notification socket (sd_notify(3)). */

import type { Seconds } from "../../base/time.ts";
import { environmentVariable } from "./environment.ts";
import { writeSome } from "./files.ts";
import { bindLibc, closeDescriptor } from "./libc.ts";
import { AF_UNIX, NONBLOCK_CLOEXEC, SOCK_DGRAM } from "./socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
});

export interface ServiceManager {
  /** How soon it must hear `WATCHDOG=1` each time, if at all. */
  readonly watchdog?: Seconds;
  notify(state: string): void;
}

/** Undefined if no service manager is listening. Connecting now makes it work inside a jail. */
export function connectServiceManager(): ServiceManager | undefined {
  const path = environmentVariable("NOTIFY_SOCKET");
  if (!path) return undefined;
  const encoder = new TextEncoder();
  const address = Uint8Array.of(AF_UNIX, 0, ...encoder.encode(path.replace(/^@/, "\0")));
  const descriptor = libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  if (libc.connect(descriptor, address, address.length) < 0) {
    return void closeDescriptor(descriptor);
  }
  return {
    watchdog: Number(environmentVariable("WATCHDOG_USEC")) / 1e6 || undefined,
    notify: (state) => void writeSome(descriptor, encoder.encode(state)),
  };
}
