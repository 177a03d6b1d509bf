// The most-recently-used list of senders, and the rate limit that rests on it.

import { reserve } from "../memory";
import { timestampDifference } from "../time";
import { hashAddress } from "./access";
import {
  CLIENT_ADDRESS,
  CLIENT_COUNT,
  CLIENT_DEBT,
  CLIENT_FIRST,
  CLIENT_FIRST_BYTE,
  CLIENT_FLAGS,
  CLIENT_KISS_WAIT,
  CLIENT_LAST,
  CLIENT_LOCAL_TAG,
  CLIENT_NEWER,
  CLIENT_NEXT,
  CLIENT_OLDER,
  CLIENT_PERIOD,
  CLIENT_PORT,
  CLIENT_SIZE,
  KOD,
  LIMITED,
  LIST_BUCKETS_IN_USE,
  LIST_ENTRIES,
  LIST_LENGTH,
  LIST_PEAK,
  MRU_FOUND,
  MRU_FULL,
  MRU_NEW,
  MRU_RECYCLED_FULL,
  MRU_RECYCLED_OLD,
} from "./constants";
import { count } from "./counters";
import { hasPlace } from "./networks";

/** The lowest mode of a query. */
const MODE_CONTROL: u32 = 6;

const LIST: usize = memory.data(16, 4);

let entries: usize = 0;
let capacity: u32 = 0;
let buckets: usize = 0;
let bucketShift: u64 = 63;
let length: u32 = 0;
let newest: usize = 0;
let oldest: usize = 0;

let maxDepth: u32 = 0;
let minDepth: u32 = 0;
let maxAge: f64 = 0;
let minAge: f64 = 0;
let certainAge: f64 = 0;

let average: f32 = 0;
let allowance: f32 = 0;
let guard: f32 = 0;
let kissInterval: f32 = 0;

let scoreLimit: f32 = 0;
let scoreDecay: f32 = 0;
let kissLimit: f32 = 0;

/**
 * Sizes the list; a `most` of 0 turns it off. Past `least` entries, the oldest is reused once it is
 * `stale` seconds old. At `most`, it is reused if `young` seconds old, with a chance that reaches 1
 * at `certain` seconds. False if there is no memory for the list.
 */
export function configureClients(
  most: u32,
  least: u32,
  stale: f64,
  young: f64,
  certain: f64,
): bool {
  if (most > capacity) {
    const bits: u32 = 33 - clz(most);
    const table: usize = reserve(most * CLIENT_SIZE + (4 << bits));
    if (!table) return false;
    clearClients();
    entries = table;
    store<u32>(LIST, table, LIST_ENTRIES);
    buckets = table + most * CLIENT_SIZE;
    bucketShift = 64 - bits;
    capacity = most;
  }
  if (most < length) clearClients();
  maxDepth = most;
  minDepth = least;
  maxAge = stale;
  minAge = young;
  certainAge = certain;
  return true;
}

/** A token bucket: one packet each `interval` seconds, `burst` at once, `gap` seconds apart. */
export function configureRate(interval: f32, burst: f32, gap: f32, betweenKisses: f32): void {
  average = interval;
  allowance = interval * burst;
  guard = gap;
  kissInterval = betweenKisses;
}

/** NTPsec's limit in place of the bucket, unless `decay` is 0. The debt is then packets a second. */
export function configureScore(perSecond: f32, decay: f32, kissMargin: f32): void {
  scoreLimit = perSecond;
  scoreDecay = decay;
  kissLimit = perSecond + kissMargin;
}

export function clearClients(): void {
  for (let entry: usize = oldest; entry; entry = load<u32>(entry, CLIENT_NEWER)) {
    store<u32>(bucketOf(load<u64>(entry), load<u64>(entry, 8)), 0);
  }
  length = 0;
  newest = oldest = 0;
  store<u32>(LIST, 0, LIST_LENGTH);
  store<u32>(LIST, 0, LIST_BUCKETS_IN_USE);
}

export function clientListAt(): usize {
  return LIST;
}

export function newestClient(): usize {
  return newest;
}

export function oldestClient(): usize {
  return oldest;
}

function bucketOf(high: u64, low: u64): usize {
  return buckets + usize(hashAddress(high, low) >> bucketShift) * 4;
}

export function findClient(high: u64, low: u64): usize {
  if (length === 0) return 0;
  let entry: usize = load<u32>(bucketOf(high, low));
  while (entry && (load<u64>(entry, 8) !== low || load<u64>(entry) !== high)) {
    entry = load<u32>(entry, CLIENT_NEXT);
  }
  return entry;
}

/**
 * Reads what recording these senders will need, so that it is in the cache. Within a pass no read
 * depends on another, and the processor waits for all of them at once instead of for each in turn.
 * `senders` holds an address, and then room for a word, every `stride` bytes.
 */
export function warmClients(senders: usize, stride: usize, many: i32): void {
  if (length === 0) return;
  const end: usize = senders + stride * many;
  let touched: u32 = 0;
  for (let at: usize = senders; at < end; at += stride) {
    store<u32>(at, load<u32>(bucketOf(load<u64>(at), load<u64>(at, 8))), 16);
  }
  for (let at: usize = senders; at < end; at += stride) touched += load<u32>(load<u32>(at, 16));
  for (let at: usize = senders; at < end; at += stride) {
    const entry: usize = load<u32>(at, 16);
    if (!entry) continue;
    touched += load<u32>(load<u32>(entry, CLIENT_NEWER)) +
      load<u32>(load<u32>(entry, CLIENT_OLDER)) + load<u32>(load<u32>(entry, CLIENT_NEXT));
  }
  // A result that nothing used would let the compiler leave the reads out.
  store<u32>(senders, touched, 16);
}

function unlink(entry: usize): void {
  const newer: usize = load<u32>(entry, CLIENT_NEWER);
  const older: usize = load<u32>(entry, CLIENT_OLDER);
  if (newer) store<u32>(newer, older, CLIENT_OLDER);
  else newest = older;
  if (older) store<u32>(older, newer, CLIENT_NEWER);
  else oldest = newer;
}

function linkAsNewest(entry: usize): void {
  store<u32>(entry, 0, CLIENT_NEWER);
  store<u32>(entry, newest, CLIENT_OLDER);
  if (newest) store<u32>(newest, entry, CLIENT_NEWER);
  else oldest = entry;
  newest = entry;
}

/** To be called for a bucket that has just lost an entry, or is about to gain one. */
function countBucket(bucket: usize, change: i32): void {
  const inUse: i32 = load<i32>(LIST, LIST_BUCKETS_IN_USE);
  store<i32>(LIST, inUse + (load<u32>(bucket) ? 0 : change), LIST_BUCKETS_IN_USE);
}

/** An unlinked entry for a new sender, or 0 if every entry is worth more than it. */
function allocate(now: u64): usize {
  const age: f64 = oldest ? abs(timestampDifference(now, load<u64>(oldest, CLIENT_LAST))) : 0;
  if (length < maxDepth && (length < minDepth || age <= maxAge)) {
    count(MRU_NEW);
    store<u32>(LIST, ++length, LIST_LENGTH);
    store<u32>(LIST, max(load<u32>(LIST, LIST_PEAK), length), LIST_PEAK);
    return entries + (length - 1) * CLIENT_SIZE;
  }
  if (age < minAge || age * 65536 < certainAge * f64(hashAddress(now, 0) >> 48)) {
    count(MRU_FULL);
    return 0;
  }
  count(age > maxAge ? MRU_RECYCLED_OLD : MRU_RECYCLED_FULL);
  const entry: usize = oldest;
  unlink(entry);
  const bucket: usize = bucketOf(load<u64>(entry), load<u64>(entry, 8));
  let link: usize = bucket;
  while (load<u32>(link) !== entry) link = load<u32>(link) + CLIENT_NEXT;
  store<u32>(link, load<u32>(entry, CLIENT_NEXT));
  countBucket(bucket, -1);
  return entry;
}

function isQuery(firstByte: u32): bool {
  return (firstByte & 7) >= MODE_CONTROL;
}

/** Takes the time since a sender's last packet off its debt, and returns that time. */
function payOff(entry: usize, now: u64): f32 {
  // After a step backwards the gap is taken at its size, which errs on the side of serving.
  const gap: f32 = abs(f32(timestampDifference(now, load<u64>(entry, CLIENT_LAST))));
  const debt: f32 = load<f32>(entry, CLIENT_DEBT);
  const left: f32 = scoreDecay > 0 ? debt * Mathf.exp(-gap / scoreDecay) : debt - gap;
  store<f32>(entry, max<f32>(left, 0), CLIENT_DEBT);
  store<f32>(entry, max<f32>(load<f32>(entry, CLIENT_KISS_WAIT) - gap, 0), CLIENT_KISS_WAIT);
  return gap;
}

/** Charges a packet to its sender. Leaves LIMITED set if it is over, and KOD if a kiss is due. */
function charge(entry: usize, flags: u32, gap: f32): u32 {
  const debt: f32 = load<f32>(entry, CLIENT_DEBT);
  let within: bool;
  let kiss: bool;
  if (scoreDecay > 0) {
    const score: f32 = debt + 1 / scoreDecay;
    store<f32>(entry, score, CLIENT_DEBT);
    within = score < scoreLimit;
    kiss = score <= kissLimit;
  } else {
    // The least gap is between time packets, and a query hides when the last of those came.
    const spaced: bool = gap >= guard || isQuery(load<u8>(entry, CLIENT_FIRST_BYTE));
    within = spaced && debt + average <= allowance;
    kiss = !within && load<f32>(entry, CLIENT_KISS_WAIT) === 0;
    if (within) store<f32>(entry, debt + average, CLIENT_DEBT);
    if (kiss) store<f32>(entry, kissInterval, CLIENT_KISS_WAIT);
  }
  return within ? flags & ~(LIMITED | KOD) : kiss ? flags : flags & ~KOD;
}

/** Records a packet. Returns `flags`, with LIMITED and KOD only where they apply to it. */
export function recordClient(
  high: u64,
  low: u64,
  port: u32,
  localTag: u32,
  firstByte: u32,
  flags: u32,
  now: u64,
): u32 {
  let result: u32 = flags & ~(LIMITED | KOD);
  if (maxDepth === 0) return result;
  let entry: usize = findClient(high, low);
  if (entry) {
    count(MRU_FOUND);
    unlink(entry);
    store<u32>(entry, load<u32>(entry, CLIENT_COUNT) + 1, CLIENT_COUNT);
    if (flags & LIMITED) result = charge(entry, flags, payOff(entry, now));
    else if (isQuery(firstByte)) payOff(entry, now);
  } else {
    entry = allocate(now);
    if (!entry) return result;
    const bucket: usize = bucketOf(high, low);
    store<u64>(entry, high, CLIENT_ADDRESS);
    store<u64>(entry, low, CLIENT_ADDRESS + 8);
    store<u32>(entry, load<u32>(bucket), CLIENT_NEXT);
    countBucket(bucket, 1);
    store<u32>(bucket, entry);
    store<u8>(entry, 0, CLIENT_PERIOD);
    store<u32>(entry, 1, CLIENT_COUNT);
    store<u64>(entry, now, CLIENT_FIRST);
    const cost: f32 = scoreDecay > 0 ? 1 / scoreDecay : average;
    store<f32>(entry, isQuery(firstByte) ? 0 : cost, CLIENT_DEBT);
    store<f32>(entry, 0, CLIENT_KISS_WAIT);
  }
  if (flags & LIMITED && !hasPlace(entry, now)) result = (result | LIMITED) & ~KOD;
  linkAsNewest(entry);
  store<u16>(entry, localTag, CLIENT_LOCAL_TAG);
  store<u64>(entry, now, CLIENT_LAST);
  store<u16>(entry, port, CLIENT_PORT);
  store<u16>(entry, result, CLIENT_FLAGS);
  store<u8>(entry, firstByte, CLIENT_FIRST_BYTE);
  return result;
}
