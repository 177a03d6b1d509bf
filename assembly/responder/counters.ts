// Packet counters, which TypeScript reads and adds to in place. They are doubles, as its numbers are.

import { COUNTERS } from "./constants";

const TABLE: usize = memory.data(COUNTERS * 8, 8);

export function counterAt(index: i32): usize {
  return TABLE + usize(index) * 8;
}

export function count(index: i32): void {
  store<f64>(counterAt(index), load<f64>(counterAt(index)) + 1);
}
