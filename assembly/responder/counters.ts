// Packet counters, which TypeScript reads and adds to in place.

import { COUNTERS } from "./constants";

const TABLE: usize = memory.data(COUNTERS * 8, 8);

export function counterAt(index: i32): usize {
  return TABLE + usize(index) * 8;
}

export function count(index: i32): void {
  store<u64>(counterAt(index), load<u64>(counterAt(index)) + 1);
}
