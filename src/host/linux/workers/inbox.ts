/** A message from another thread does not wake an event loop, so its sender also counts it here. */

import { incrementCounter, openCounter, takeCount } from "../event_counter.ts";
import type { EventLoop } from "../event_loop.ts";

/** To be called after each `postMessage`, with the descriptor of the receiver's inbox. */
export function announce(inbox: number): void {
  incrementCounter(inbox);
}

export class Inbox {
  readonly descriptor: number = openCounter();
  /** Announced and not yet received. A message may also come ahead of its announcement. */
  #awaited = 0;
  #emptied?: () => void;

  constructor(loop: EventLoop) {
    loop.watch(this.descriptor, () => {
      const count = takeCount(this.descriptor);
      this.#awaited += count;
      if (count === 0 || this.#awaited <= 0) return;
      this.#emptied?.();
      loop.attend(new Promise<void>((resolve) => this.#emptied = resolve));
    });
  }

  /** To be called for each message. */
  received(): void {
    if (--this.#awaited <= 0) this.#emptied?.();
  }
}
