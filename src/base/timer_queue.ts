/** Timers in the order of their deadlines: a binary heap. */

import type { Seconds } from "./time.ts";

export interface Timer {
  cancel(): void;
}

interface Entry {
  readonly deadline: Seconds;
  /** Timers with one deadline fire in the order in which they were set. */
  readonly order: number;
  readonly action: () => void;
  index: number;
}

function earlier(a: Entry, b: Entry): boolean {
  return a.deadline < b.deadline || (a.deadline === b.deadline && a.order < b.order);
}

export class TimerQueue {
  readonly #heap: Entry[] = [];
  #added = 0;

  /** The earliest deadline; Infinity if there is none. */
  get next(): Seconds {
    return this.#heap[0]?.deadline ?? Infinity;
  }

  add(deadline: Seconds, action: () => void): Timer {
    const entry = { deadline, order: this.#added++, action, index: this.#heap.length };
    this.#heap.push(entry);
    this.#settle(entry);
    return { cancel: () => this.#remove(entry) };
  }

  /** Removes the earliest timer and returns its action, if it is due at `now`. */
  takeDue(now: Seconds): (() => void) | undefined {
    const first = this.#heap[0];
    if (!first || first.deadline > now) return undefined;
    this.#remove(first);
    return first.action;
  }

  #remove(entry: Entry): void {
    if (this.#heap[entry.index] !== entry) return;
    const last = this.#heap.pop();
    if (!last || last === entry) return;
    last.index = entry.index;
    this.#settle(last);
  }

  /** Moves an entry from its index up or down to where it belongs. */
  #settle(entry: Entry): void {
    const heap = this.#heap;
    for (;;) {
      const parent = heap[(entry.index - 1) >> 1];
      const [left, right] = [heap[2 * entry.index + 1], heap[2 * entry.index + 2]];
      const child = right && earlier(right, left) ? right : left;
      const other = entry.index > 0 && earlier(entry, parent)
        ? parent
        : child && earlier(child, entry)
        ? child
        : undefined;
      if (!other) break;
      [other.index, entry.index] = [entry.index, other.index];
      heap[other.index] = other;
    }
    heap[entry.index] = entry;
  }
}
