// xntpd's `clientlimit`: only so many `limited` hosts of one network are served. Time is cut into
// periods, and a host keeps its place until it has been silent for a whole one.

import { reserve } from "../memory";
import { hashAddress, isIpv4 } from "./access";
import { CLIENT_PERIOD } from "./constants";

const TABLE_BITS: i32 = 14;
const ENTRY: usize = 24;
const PERIOD: usize = 8;
/** Hosts that have been served in this period, and in the last one but not yet in this. */
const PRESENT: usize = 12;
const EXPECTED: usize = 16;
/** A client's entry has one byte for its period, in which 0 means never. */
const PERIOD_MARKS: u32 = 255;

const TABLE: usize = reserve(ENTRY << TABLE_BITS);

let limit: u32 = 0;
let periodLength: u32 = 1;

/** A `hosts` of 0 lifts the limit. */
export function configureNetworks(hosts: u32, seconds: u32): void {
  limit = hosts;
  periodLength = max(seconds, 1);
}

/** The class A, B or C network of an IPv4 address, and the /64 of an IPv6 one. */
function networkOf(high: u64, low: u64): u64 {
  if (!isIpv4(high, low)) return high;
  const address: u32 = u32(low >> 32);
  return address & (address & 0x80 ? (address & 0x40 ? 0xffffff : 0xffff) : 0xff);
}

/** Whether the host of an MRU entry has, or now gets, one of its network's places. */
export function hasPlace(client: usize, now: u64): bool {
  if (limit === 0) return true;
  const period: u32 = u32(now >> 32) / periodLength;
  const mark: u32 = load<u8>(client, CLIENT_PERIOD);
  if (mark === period % PERIOD_MARKS + 1) return true;

  const network: u64 = networkOf(load<u64>(client), load<u64>(client, 8));
  const entry: usize = TABLE + usize(hashAddress(network, 0) >> (64 - TABLE_BITS)) * ENTRY;
  const age: u32 = load<u64>(entry) === network ? period - load<u32>(entry, PERIOD) : 2;
  const present: u32 = age === 0 ? load<u32>(entry, PRESENT) : 0;
  let expected: u32 = age > 1 ? 0 : load<u32>(entry + (age === 0 ? EXPECTED : PRESENT));
  if (mark === (period - 1) % PERIOD_MARKS + 1 && expected > 0) expected--;
  else if (present + expected >= limit) return false;
  store<u64>(entry, network);
  store<u32>(entry, period, PERIOD);
  store<u32>(entry, present + 1, PRESENT);
  store<u32>(entry, expected, EXPECTED);
  store<u8>(client, period % PERIOD_MARKS + 1, CLIENT_PERIOD);
  return true;
}
