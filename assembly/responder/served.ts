// The time that is served, and what a reply says about it.

import { timestampDifference } from "../time";

const KISS_RATE: u32 = 0x52415445;

let epoch: u64 = 0;
let offset: u64 = 0;
let rate: f64 = 0;

let leap: u32 = 3;
let stratum: u32 = 0;
let precision: i32 = 0;
let rootDelay: u32 = 0;
let rootDispersion: f64 = 0;
let dispersionRate: f64 = 0;
let referenceId: u32 = 0;
let referenceTime: u64 = 0;
let kissPoll: i32 = 3;

/** Served time is `served` at the system time `system`, and gains `gain` seconds a second on it. */
export function setServedClock(system: u64, served: u64, gain: f64): void {
  epoch = system;
  offset = served - system;
  rate = gain;
}

export function servedTime(system: u64): u64 {
  return system + offset + u64(i64(f64(i64(system - epoch)) * rate));
}

/** The dispersion is that at the reference time, and grows by `growth` seconds a second. */
export function setServedHeader(
  leapIndicator: u32,
  wireStratum: u32,
  precisionLog2: i32,
  delay: f64,
  dispersion: f64,
  growth: f64,
  id: u32,
  time: u64,
  slowestPoll: i32,
): void {
  leap = leapIndicator;
  stratum = wireStratum;
  precision = precisionLog2;
  rootDelay = toShort(delay);
  rootDispersion = dispersion;
  dispersionRate = growth;
  referenceId = id;
  referenceTime = time;
  kissPoll = slowestPoll;
}

/** Rounds up, so that an error bound is never understated. */
function toShort(seconds: f64): u32 {
  return u32(min(ceil(seconds * 65536), 4294967295.0));
}

/** Turns a request's header into a reply's, all but the transmit time. */
export function writeReply(packet: usize, arrival: u64, fuzzReference: u64): void {
  const age: f64 = max(timestampDifference(arrival, referenceTime), 0);
  store<u8>(packet, (leap << 6) | (load<u8>(packet) & 0x38) | 4);
  store<u8>(packet, stratum, 1);
  store<i8>(packet, precision, 3);
  store<u32>(packet, bswap(rootDelay), 4);
  store<u32>(packet, bswap(toShort(rootDispersion + dispersionRate * age)), 8);
  store<u32>(packet, bswap(referenceId), 12);
  store<u64>(packet, bswap(referenceTime ? referenceTime - fuzzReference : 0), 16);
  store<u64>(packet, load<u64>(packet, 40), 24);
  store<u64>(packet, bswap(arrival & ~1), 32);
}

/** Turns a request's header into a kiss-o'-death that carries none of our time (RFC 5905 7.4). */
export function writeKiss(packet: usize, code: u32): void {
  const theirs: u64 = load<u64>(packet, 40);
  store<u8>(packet, 0xc4 | (load<u8>(packet) & 0x38));
  store<u8>(packet, 0, 1);
  store<i8>(packet, max<i32>(load<i8>(packet, 2), kissPoll), 2);
  store<u64>(packet, 0, 4);
  store<u32>(packet, bswap(code), 12);
  store<u64>(packet, 0, 16);
  store<u64>(packet, theirs, 24);
  store<u64>(packet, theirs, 32);
}

export function writeRateKiss(packet: usize): void {
  writeKiss(packet, KISS_RATE);
}
