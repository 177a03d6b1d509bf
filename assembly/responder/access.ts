// The access list: one hash table for all rules, probed once for each distinct mask, most specific
// first. An address is two 64-bit words as they lie in memory; IPv4 is mapped into IPv6.

import { reserve } from "../memory";
import {
  MAX_MASKS,
  MAX_RULES,
  RULE_ADDRESS,
  RULE_FLAGS,
  RULE_IPV4,
  RULE_IPV6,
  RULE_KIND,
  RULE_MASK,
  RULE_NEXT,
  RULE_NTP_PORT,
  RULE_SIZE,
} from "./constants";

const MASK_SIZE: usize = 24;
const MASK_USERS: usize = 16;
const BUCKET_BITS: i32 = 15;

const RULES: usize = reserve(MAX_RULES * RULE_SIZE);
const BUCKETS: usize = reserve(4 << BUCKET_BITS);
/** For each family: a count, then its masks in descending order. */
const MASKS_IPV4: usize = reserve(8 + MAX_MASKS * MASK_SIZE);
const MASKS_IPV6: usize = reserve(8 + MAX_MASKS * MASK_SIZE);

let used: i32 = 0;
let free: usize = 0;
let seedHigh: u64 = 0;
let seedLow: u64 = 0;

/** A secret seed keeps attackers from choosing addresses that share a bucket. */
export function seedHash(high: u64, low: u64): void {
  seedHigh = high;
  seedLow = low;
}

export function hashAddress(high: u64, low: u64): u64 {
  let mixed: u64 = (high ^ seedHigh) * 0x9e3779b97f4a7c15;
  mixed = ((mixed ^ (mixed >> 32)) + (low ^ seedLow)) * 0xbf58476d1ce4e5b9;
  return (mixed ^ (mixed >> 29)) * 0x94d049bb133111eb;
}

export function isIpv4(high: u64, low: u64): bool {
  return high === 0 && u32(low) === 0xffff0000;
}

export function ruleAt(index: i32): usize {
  return RULES + usize(index) * RULE_SIZE;
}

/** One past the highest index that has held a rule. */
export function rulesEnd(): i32 {
  return used;
}

function bucketOf(high: u64, low: u64, maskHigh: u64, maskLow: u64): usize {
  const hash: u64 = hashAddress(high + maskLow, low + maskHigh);
  return BUCKETS + usize(hash >> (64 - BUCKET_BITS)) * 4;
}

/** The rule with exactly this address, mask, family and port condition, or 0. */
export function findRule(high: u64, low: u64, maskHigh: u64, maskLow: u64, kind: u32): usize {
  let rule: usize = load<u32>(bucketOf(high, low, maskHigh, maskLow));
  for (; rule; rule = load<u32>(rule, RULE_NEXT)) {
    if (
      load<u64>(rule, RULE_ADDRESS + 8) === low && load<u64>(rule, RULE_ADDRESS) === high &&
      load<u64>(rule, RULE_MASK + 8) === maskLow && load<u64>(rule, RULE_MASK) === maskHigh &&
      ((load<u32>(rule, RULE_KIND) ^ kind) & (RULE_IPV4 | RULE_IPV6 | RULE_NTP_PORT)) === 0
    ) break;
  }
  return rule;
}

/** The most specific rule for a sender, or 0. */
export function matchRule(high: u64, low: u64, port: u32): usize {
  const kind: u32 = isIpv4(high, low) ? RULE_IPV4 : RULE_IPV6;
  const masks: usize = masksOf(kind);
  const end: usize = masks + 8 + load<u32>(masks) * MASK_SIZE;
  for (let mask: usize = masks + 8; mask < end; mask += MASK_SIZE) {
    const maskHigh: u64 = load<u64>(mask);
    const maskLow: u64 = load<u64>(mask, 8);
    let rule: usize = 0;
    if (port === 123) {
      rule = findRule(high & maskHigh, low & maskLow, maskHigh, maskLow, kind | RULE_NTP_PORT);
    }
    if (!rule) rule = findRule(high & maskHigh, low & maskLow, maskHigh, maskLow, kind);
    if (rule) return rule;
  }
  return 0;
}

function masksOf(kind: u32): usize {
  return kind & RULE_IPV4 ? MASKS_IPV4 : MASKS_IPV6;
}

/** Counts a mask's users up or down, keeping the list ordered. False if the list is full. */
function useMask(kind: u32, high: u64, low: u64, change: i32): bool {
  const masks: usize = masksOf(kind);
  const length: i32 = load<i32>(masks);
  const end: usize = masks + 8 + usize(length) * MASK_SIZE;
  let at: usize = masks + 8;
  for (; at < end; at += MASK_SIZE) {
    const here: u64 = load<u64>(at);
    if (here === high ? bswap(load<u64>(at, 8)) <= bswap(low) : bswap(here) < bswap(high)) break;
  }
  if (at === end || load<u64>(at) !== high || load<u64>(at, 8) !== low) {
    if (length === MAX_MASKS) return false;
    memory.copy(at + MASK_SIZE, at, end - at);
    store<u64>(at, high);
    store<u64>(at, low, 8);
    store<i32>(at, 1, MASK_USERS);
    store<i32>(masks, length + 1);
    return true;
  }
  const users: i32 = load<i32>(at, MASK_USERS) + change;
  store<i32>(at, users, MASK_USERS);
  if (users === 0) {
    memory.copy(at, at + MASK_SIZE, end - at - MASK_SIZE);
    store<i32>(masks, length - 1);
  }
  return true;
}

/** Adds a rule, or replaces the flags of the one that is there. Returns it, or 0 if full. */
export function addRule(
  high: u64,
  low: u64,
  maskHigh: u64,
  maskLow: u64,
  kind: u32,
  flags: u32,
): usize {
  let rule: usize = findRule(high, low, maskHigh, maskLow, kind);
  if (!rule) {
    if ((!free && used === MAX_RULES) || !useMask(kind, maskHigh, maskLow, 1)) return 0;
    rule = free ? free : ruleAt(used++);
    free = load<u32>(rule, RULE_NEXT);
    const bucket: usize = bucketOf(high, low, maskHigh, maskLow);
    store<u64>(rule, high, RULE_ADDRESS);
    store<u64>(rule, low, RULE_ADDRESS + 8);
    store<u64>(rule, maskHigh, RULE_MASK);
    store<u64>(rule, maskLow, RULE_MASK + 8);
    store<u32>(rule, load<u32>(bucket), RULE_NEXT);
    store<u32>(bucket, rule);
  }
  store<u32>(rule, kind, RULE_KIND);
  store<u32>(rule, flags, RULE_FLAGS);
  return rule;
}

export function removeRule(rule: usize): void {
  const maskHigh: u64 = load<u64>(rule, RULE_MASK);
  const maskLow: u64 = load<u64>(rule, RULE_MASK + 8);
  let link: usize = bucketOf(load<u64>(rule), load<u64>(rule, 8), maskHigh, maskLow);
  while (load<u32>(link) !== rule) link = load<u32>(link) + RULE_NEXT;
  store<u32>(link, load<u32>(rule, RULE_NEXT));
  useMask(load<u32>(rule, RULE_KIND), maskHigh, maskLow, -1);
  memory.fill(rule, 0, RULE_SIZE);
  store<u32>(rule, free, RULE_NEXT);
  free = rule;
}
