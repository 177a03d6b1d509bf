// The `struct mmsghdr` arrays that recvmmsg fills and sendmmsg drains. The layouts are those of
// 64-bit little-endian Linux, which x86-64 and arm64 share.

import { reserve } from "../memory";
import { timestampFromTimespec, toFixed } from "../time";
import { isIpv4 } from "./access";
import { answer, sealReply, stampReply } from "./answer";
import { BAD_FORMAT, BATCH, DROP, HAND_UP, MAX_PACKET } from "./constants";
import { warmClients } from "./clients";
import { count } from "./counters";
import { isInterleaved, packetOf, SEAL_NONE, sealOf } from "./slots";

// struct mmsghdr
const MESSAGE: usize = 64;
const NAME: usize = 0;
const NAME_LENGTH: usize = 8;
const IOV: usize = 16;
const IOV_COUNT: usize = 24;
const CONTROL: usize = 32;
const CONTROL_LENGTH: usize = 40;
const FLAGS: usize = 48;
const LENGTH: usize = 56;

// What a message points to: two iovecs, the sender's address, the control messages.
const EXTRA: usize = 192;
const EXTRA_SEND_IOV: usize = 16;
const EXTRA_NAME: usize = 32;
const EXTRA_CONTROL: usize = 64;
const NAME_ROOM: u32 = 28;
const CONTROL_ROOM: u64 = 128;

const AF_INET: u32 = 2;
const MSG_TRUNC: u32 = 0x20;
const SOF_TIMESTAMPING_TX_SOFTWARE: u32 = 0x2;
// cmsg_level and cmsg_type, read as one word.
const SCM_TIMESTAMPNS: u64 = (u64(35) << 32) | 1;
const SO_TIMESTAMPING: u64 = (u64(37) << 32) | 1;
const IP_PKTINFO: u64 = u64(8) << 32;
const IPV6_PKTINFO: u64 = (u64(50) << 32) | 41;

const RECEIVE: usize = reserve(BATCH * MESSAGE);
const SEND: usize = reserve(BATCH * MESSAGE);
const EXTRAS: usize = reserve(BATCH * EXTRA);
/** Each message's sender, as the tables want it. */
const SENDER: usize = 24;
const SENDERS: usize = reserve(BATCH * SENDER);
const REPLY_SLOTS: usize = memory.data(BATCH);
const HANDED_UP: usize = memory.data(BATCH * 8, 8);
const CLOCK: usize = memory.data(16, 8);

/** The process address of linear memory. */
let base: u64 = 0;
let handedUp: i32 = 0;

export function receiveHeaders(): usize {
  return RECEIVE;
}

export function sendHeaders(): usize {
  return SEND;
}

/**
 * The `struct timespec` into which the caller reads the system clock: before `answerBatch`, for
 * packets that the kernel has not stamped, and before `finishBatch`.
 */
export function batchClock(): usize {
  return CLOCK;
}

export function handedUpCount(): i32 {
  return handedUp;
}

/** Of a packet handed up: its slot (u8), its control length (u8), and at 4 where its sender lies (u32);
 * its control messages lie 32 bytes on. */
export function handedUpAt(index: i32): usize {
  return HANDED_UP + usize(index) * 8;
}

/** Points every message at its buffers. To be called again if linear memory has grown. */
export function pinBatch(address: u64): void {
  base = address;
  for (let slot: i32 = 0; slot < BATCH; slot++) {
    const message: usize = RECEIVE + usize(slot) * MESSAGE;
    const extra: usize = EXTRAS + usize(slot) * EXTRA;
    store<u64>(extra, base + packetOf(slot));
    store<u64>(extra, MAX_PACKET, 8);
    store<u64>(extra, base + packetOf(slot), EXTRA_SEND_IOV);
    store<u64>(message, base + extra + EXTRA_NAME, NAME);
    store<u32>(message, NAME_ROOM, NAME_LENGTH);
    store<u64>(message, base + extra, IOV);
    store<u64>(message, 1, IOV_COUNT);
    store<u64>(message, base + extra + EXTRA_CONTROL, CONTROL);
    store<u64>(message, CONTROL_ROOM, CONTROL_LENGTH);
    store<u64>(SEND + usize(slot) * MESSAGE, 1, IOV_COUNT);
  }
}

/**
 * Answers the `received` messages that recvmmsg has filled. Returns the number of replies.
 * `boundTag` is the local tag of a socket that has one address, and so needs no packet info.
 */
export function answerBatch(received: i32, unicastOnly: bool, boundTag: i32): i32 {
  let replies: i32 = 0;
  handedUp = 0;
  for (let slot: i32 = 0; slot < received; slot++) readSender(slot);
  warmClients(SENDERS, SENDER, received);
  for (let slot: i32 = 0; slot < received; slot++) {
    if (answerMessage(slot, SEND + usize(replies) * MESSAGE, unicastOnly, boundTag)) {
      store<u8>(REPLY_SLOTS + replies++, slot);
    }
  }
  return replies;
}

function readSender(slot: i32): void {
  const name: usize = EXTRAS + usize(slot) * EXTRA + EXTRA_NAME;
  const sender: usize = SENDERS + usize(slot) * SENDER;
  const ipv4: bool = load<u16>(name) === AF_INET;
  store<u64>(sender, ipv4 ? 0 : load<u64>(name, 8));
  store<u64>(sender, ipv4 ? (u64(load<u32>(name, 4)) << 32) | 0xffff0000 : load<u64>(name, 16), 8);
}

function answerMessage(slot: i32, reply: usize, unicastOnly: bool, boundTag: i32): bool {
  const message: usize = RECEIVE + usize(slot) * MESSAGE;
  const extra: usize = EXTRAS + usize(slot) * EXTRA;
  const name: usize = extra + EXTRA_NAME;
  const nameLength: u32 = load<u32>(message, NAME_LENGTH);
  const controlLength: u32 = load<u32>(message, CONTROL_LENGTH);
  store<u32>(message, NAME_ROOM, NAME_LENGTH);
  store<u64>(message, CONTROL_ROOM, CONTROL_LENGTH);

  let arrival: u64 = 0;
  let destination: usize = 0;
  const end: usize = extra + EXTRA_CONTROL + controlLength;
  for (let at: usize = extra + EXTRA_CONTROL; at + 16 < end; at += (load<u32>(at) + 7) & ~7) {
    const kind: u64 = load<u64>(at, 8);
    if (kind === SCM_TIMESTAMPNS) {
      arrival = timestampFromTimespec(load<i64>(at, 16), load<i64>(at, 24));
    } else if (kind === IP_PKTINFO || kind === IPV6_PKTINFO) destination = at;
  }
  if (!arrival) arrival = timestampFromTimespec(load<i64>(CLOCK), load<i64>(CLOCK, 8));

  const ipv4: bool = load<u16>(name) === AF_INET;
  const high: u64 = load<u64>(SENDERS + usize(slot) * SENDER);
  const low: u64 = load<u64>(SENDERS + usize(slot) * SENDER, 8);
  // A mapped sender in an IPv6 packet is forged, and would borrow an IPv4 rule.
  if (load<u32>(message, FLAGS) & MSG_TRUNC || ipv4 !== isIpv4(high, low)) {
    count(BAD_FORMAT);
    return false;
  }
  let unicast: bool = true;
  let localTag: u32 = boundTag;
  if (destination) {
    unicast = ipv4
      ? load<u32>(destination, 20) === load<u32>(destination, 24)
      : load<u8>(destination, 16) !== 0xff;
    localTag = bswap(load<u16>(destination + (ipv4 ? 26 : 30)));
  }
  if (unicastOnly && !unicast) return false;
  const port: u32 = bswap(load<u16>(name, 2));
  const length: i32 = answer(
    slot,
    load<i32>(message, LENGTH),
    high,
    low,
    port,
    localTag,
    arrival,
    unicast,
  );
  if (length === DROP) return false;
  if (length === HAND_UP) {
    const note: usize = handedUpAt(handedUp++);
    store<u8>(note, slot);
    store<u8>(note, controlLength, 1);
    store<u32>(note, name, 4);
    return false;
  }

  store<u64>(extra, length, EXTRA_SEND_IOV + 8);
  store<u64>(reply, base + name, NAME);
  store<u32>(reply, nameLength, NAME_LENGTH);
  store<u64>(reply, base + extra + EXTRA_SEND_IOV, IOV);
  if (destination) {
    // The request's own packet info names the source of the reply; the route picks the interface.
    store<u32>(destination + (ipv4 ? 16 : 32), 0);
    setControl(reply, destination, ipv4 ? 32 : 40, isInterleaved(slot));
  } else setControl(reply, end, 0, isInterleaved(slot));
  return true;
}

/** Gives a reply the control messages at `control`, and after them any request for a stamp. */
function setControl(reply: usize, control: usize, length: usize, stamp: bool): void {
  if (stamp) {
    store<u64>(control + length, 20);
    store<u64>(control + length, SO_TIMESTAMPING, 8);
    store<u32>(control + length, SOF_TIMESTAMPING_TX_SOFTWARE, 16);
  }
  store<u64>(reply, base + control, CONTROL);
  store<u64>(reply, length + (stamp ? 24 : 0), CONTROL_LENGTH);
}

/**
 * Finishes `length` replies from `first`, each stamped with the moment at which it is to leave: the
 * time in `batchClock`, plus the sealing of them all, plus the sending of those before it. Returns
 * how many were sealed.
 */
export function finishBatch(first: i32, length: i32, sealCost: f64, sendCost: f64): i32 {
  let sealed: i32 = 0;
  for (let index: i32 = first; index < first + length; index++) {
    sealed += i32(sealOf(load<u8>(REPLY_SLOTS + index)) !== SEAL_NONE);
  }
  const now: u64 = timestampFromTimespec(load<i64>(CLOCK), load<i64>(CLOCK, 8));
  let departure: u64 = now + toFixed(sealCost * sealed);
  for (let index: i32 = first; index < first + length; index++) {
    stampReply(load<u8>(REPLY_SLOTS + index), departure);
    departure += toFixed(sendCost);
  }
  for (let index: i32 = first; sealed && index < first + length; index++) {
    sealReply(load<u8>(REPLY_SLOTS + index));
  }
  return sealed;
}
