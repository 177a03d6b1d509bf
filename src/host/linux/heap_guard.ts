/**
 * Under steady allocation V8 lets its young generation grow to 64 MB, though little of it is alive,
 * and the flag that caps it cannot be set once the process runs. A full collection shrinks it again.
 */

import type { Seconds } from "../../base/time.ts";

const CHECK_INTERVAL: Seconds = 0.02;
const SLACK_BYTES = 8e6;
const USUAL_HEAP_BYTES = 24e6;

/**
 * V8 answers an allocation that fails with its most thorough collection, which also gives the empty
 * pages back. The `node:` modules through which one can be asked for hold more than it would free,
 * and loading them in a jail, which has no /proc, aborts the runtime.
 */
export function collectEverything(): void {
  try {
    new ArrayBuffer(Number.MAX_SAFE_INTEGER);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

/** The bytes of packets lie outside the heap, and are freed only when it is collected. */
function heldBytes(): number {
  const { heapTotal, external } = Deno.memoryUsage();
  return heapTotal + external;
}

export class HeapGuard {
  #limit?: number;
  #nextCheck: Seconds = 0;

  /** To be called between events, so that no collection falls between a timestamp and its send. */
  check(now: Seconds): void {
    if (now < this.#nextCheck) return;
    this.#nextCheck = now + CHECK_INTERVAL;
    // Reading a very long configuration can leave the heap large from the start.
    this.#limit ??= Deno.memoryUsage().heapTotal > USUAL_HEAP_BYTES ? 0 : heldBytes() + SLACK_BYTES;
    if (heldBytes() <= this.#limit) return;
    collectEverything();
    this.#limit = heldBytes() + SLACK_BYTES;
  }
}
