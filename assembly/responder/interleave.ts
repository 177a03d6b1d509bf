// Interleaved mode (RFC 9769): a client that echoes our last receive time is told when the reply
// to that request really left. Our receive times are even and our transmit times odd, so that such
// a client is told from one that echoes the transmit time, without keeping state for the latter.

import { reserve } from "../memory";
import { hashAddress } from "./access";
import { HEADER } from "./constants";
import { servedTime } from "./served";

const TABLE_BITS: i32 = 16;
const ENTRY: usize = 16;
const DEPARTURE: usize = 8;
/** The most that link, IP and UDP headers put before a packet that the kernel hands back. */
const MAX_HEADERS: i32 = 96;

/** Receive and transmit times as on the wire, by receive time. A newer pair displaces an older. */
const TABLE: usize = reserve(ENTRY << TABLE_BITS);

function entryOf(receive: u64): usize {
  return TABLE + usize(hashAddress(receive, 0) >> (64 - TABLE_BITS)) * ENTRY;
}

export function asksToInterleave(request: usize): bool {
  const origin: u64 = bswap(load<u64>(request, 24));
  return origin !== 0 && !(origin & 1) && load<u64>(request, 32) !== load<u64>(request, 40);
}

/** Completes the reply to a request that had these origin and receive fields. */
export function interleaveReply(reply: usize, origin: u64, receive: u64): void {
  const last: usize = entryOf(origin);
  if (load<u64>(last) === origin && load<u64>(last, DEPARTURE) !== 0) {
    store<u64>(reply, receive, 24);
    store<u64>(reply, load<u64>(last, DEPARTURE), 40);
    store<u64>(last, 0);
  }
  // Two clients must never share a receive time, or one would be given the other's departure.
  let ours: u64 = load<u64>(reply, 32);
  while (load<u64>(entryOf(ours)) === ours) ours = bswap(bswap(ours) + 2);
  store<u64>(reply, ours, 32);
  store<u64>(entryOf(ours), ours);
  store<u64>(entryOf(ours), 0, DEPARTURE);
}

/** Takes a reply's time of departure, in system time. `frame` may begin with lower headers. */
export function noteDeparture(frame: usize, length: i32, time: u64): void {
  for (let at: i32 = 0; at <= min(length - HEADER, MAX_HEADERS); at += 2) {
    const receive: u64 = load<u64>(frame + at, 32);
    if (receive !== 0 && load<u64>(entryOf(receive)) === receive) {
      store<u64>(entryOf(receive), bswap(servedTime(time) | 1), DEPARTURE);
      return;
    }
  }
}
