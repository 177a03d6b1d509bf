// What the responder counts of NTS.

import { NTS_COUNTERS } from "./constants";

const TABLE: usize = memory.data(NTS_COUNTERS * 8, 8);

export function ntsCounter(index: i32): f64 {
  return f64(load<u64>(TABLE + index * 8));
}

export function tally(index: i32): void {
  store<u64>(TABLE + index * 8, load<u64>(TABLE + index * 8) + 1);
}
