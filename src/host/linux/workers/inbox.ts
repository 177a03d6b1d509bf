/** A message from another thread does not wake an event loop, so its sender also counts it here. */

import type { EventLoop } from "../event_loop.ts";
import { bindLibc, check } from "../libc.ts";
import { NONBLOCK_CLOEXEC } from "../socket_address.ts";

const libc = bindLibc({
  eventfd: { parameters: ["u32", "i32"], result: "i32" },
  eventfd_read: { parameters: ["i32", "buffer"], result: "i32" },
  eventfd_write: { parameters: ["i32", "u64"], result: "i32" },
});

/** To be called after each `postMessage`, with the descriptor of the receiver's inbox. */
export function announce(inbox: number): void {
  libc.eventfd_write(inbox, 1n);
}

export class Inbox {
  readonly descriptor: number = check(libc.eventfd(0, NONBLOCK_CLOEXEC), "eventfd");
  /** Announced and not yet received. A message may also come ahead of its announcement. */
  #awaited = 0;
  #emptied?: () => void;

  constructor(loop: EventLoop) {
    const count = new BigUint64Array(1);
    loop.watch(this.descriptor, () => {
      if (libc.eventfd_read(this.descriptor, count) < 0) return;
      this.#awaited += Number(count[0]);
      if (this.#awaited <= 0) return;
      this.#emptied?.();
      loop.attend(new Promise<void>((resolve) => this.#emptied = resolve));
    });
  }

  /** To be called for each message. */
  received(): void {
    if (--this.#awaited <= 0) this.#emptied?.();
  }
}
