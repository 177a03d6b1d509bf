// What the responder counts of NTS.

import { NTS_COUNTERS } from "./constants";

const TABLE: usize = memory.data(NTS_COUNTERS * 8, 8);

export function ntsCounterAt(index: i32): usize {
  return TABLE + index * 8;
}

export function tally(index: i32): void {
  store<f64>(ntsCounterAt(index), load<f64>(ntsCounterAt(index)) + 1);
}
