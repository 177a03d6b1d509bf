/** An `eventfd`: a counter that any thread can add to, and that an event loop can wait for. */

import { bindLibc, check } from "./libc.ts";
import { NONBLOCK_CLOEXEC } from "./socket_address.ts";

const libc = bindLibc({
  eventfd: { parameters: ["u32", "i32"], result: "i32" },
  eventfd_read: { parameters: ["i32", "buffer"], result: "i32" },
  eventfd_write: { parameters: ["i32", "u64"], result: "i32" },
});

const count = new Uint32Array(new ArrayBuffer(8));

/** Returns its descriptor. */
export function openCounter(): number {
  return check(libc.eventfd(0, NONBLOCK_CLOEXEC), "eventfd");
}

export function incrementCounter(descriptor: number): void {
  libc.eventfd_write(descriptor, 1n);
}

/** Returns the count, and leaves 0. */
export function takeCount(descriptor: number): number {
  return libc.eventfd_read(descriptor, count) < 0 ? 0 : count[0];
}
