/**
 * Under steady allocation V8 lets its young generation grow to 64 MB, though little of it is alive,
 * and the flag that caps it cannot be set once the process runs. A full collection shrinks it again.
 */

import type { Seconds } from "../../base/time.ts";

const CHECK_INTERVAL: Seconds = 0.02;
const SLACK_BYTES = 8e6;
const USUAL_HEAP_BYTES = 24e6;

/** Loaded only when first needed, which a daemon that just answers clients never does. */
async function loadCollector(): Promise<() => void> {
  const [v8, vm] = await Promise.all([import("node:v8"), import("node:vm")]);
  v8.setFlagsFromString("--expose_gc");
  return vm.runInNewContext("gc");
}

/** The bytes of packets lie outside the heap, and are freed only when it is collected. */
function heldBytes(): number {
  const { heapTotal, external } = Deno.memoryUsage();
  return heapTotal + external;
}

export class HeapGuard {
  #limit?: number;
  #nextCheck: Seconds = 0;
  #collector?: Promise<() => void>;

  /** To be called between events, so that no collection falls between a timestamp and its send. */
  check(now: Seconds): Promise<void> | undefined {
    if (now < this.#nextCheck) return;
    this.#nextCheck = now + CHECK_INTERVAL;
    // Reading a very long configuration can leave the heap large from the start.
    this.#limit ??= Deno.memoryUsage().heapTotal > USUAL_HEAP_BYTES ? 0 : heldBytes() + SLACK_BYTES;
    if (heldBytes() <= this.#limit) return;
    this.#limit = Infinity;
    return (this.#collector ??= loadCollector()).then((collect) => {
      collect();
      this.#limit = heldBytes() + SLACK_BYTES;
    });
  }
}
