// What becomes of one packet: dropped, answered in place, or handed up to TypeScript.

import { acceptMac, signReply } from "../crypto/mac";
import { FIELD_AUTHENTICATOR, FIELD_UNIQUE_ID, UNIQUE_ID_SIZE } from "../nts/constants";
import { acceptNts, sealNts } from "../nts/server";
import { hashAddress, matchRule } from "./access";
import { recordClient } from "./clients";
import {
  BAD_AUTH,
  BAD_FORMAT,
  CURRENT_VERSION,
  DECLINED,
  DROP,
  FLAKE,
  HAND_UP,
  HEADER,
  IGNORE,
  KISSES_SENT,
  KOD,
  LIMITED,
  MSSNTP,
  NOQUERY,
  NOSERVE,
  NOTRUST,
  OLD_VERSION,
  PROCESSED,
  RATE_LIMITED,
  RECEIVED,
  RESTRICTED,
  RULE_FLAGS,
  RULE_HITS,
  SERVERRESPONSE_FUZZ,
  VERSION,
  VERSION1_CLIENT,
  VERSION1_SYMMETRIC,
  VERSION1_ZERO,
} from "./constants";
import { count } from "./counters";
import { asksToInterleave, interleaveReply } from "./interleave";
import { servedTime, writeKiss, writeRateKiss, writeReply } from "./served";
import {
  packetOf,
  SEAL_MAC,
  SEAL_NONE,
  SEAL_NTS,
  sealOf,
  setFlags,
  setInterleaved,
  setSeal,
} from "./slots";

const MODE_CLIENT: u32 = 3;
const MODE_CONTROL: u32 = 6;
/** What is left of a version 4 packet is a MAC once it is this short (RFC 7822 section 7.5). */
const LONGEST_MAC: i32 = 24;
const KISS_NTS_NAK: u32 = 0x4e54534e;

/** Whether the reply at hand is a plain one with a unique identifier after its header. */
let echoesId: bool = false;

function drop(counter: i32): i32 {
  count(counter);
  return DROP;
}

/**
 * Decides on the packet in `slot`, which came from (`high`, `low`, `port`) at the system time
 * `arrival`. `localTag` is the last two bytes of the address that it came to.
 * Returns the length of the reply that now lies there, or DROP, or HAND_UP.
 */
export function answer(
  slot: i32,
  length: i32,
  high: u64,
  low: u64,
  port: u32,
  localTag: u32,
  arrival: u64,
  unicast: bool,
): i32 {
  const packet: usize = packetOf(slot);
  count(RECEIVED);
  if (length < 8 || port === 0) return drop(BAD_FORMAT);
  const rule: usize = matchRule(high, low, port);
  let flags: u32 = 0;
  if (rule) {
    flags = load<u32>(rule, RULE_FLAGS);
    store<u64>(rule, load<u64>(rule, RULE_HITS) + 1, RULE_HITS);
  }
  const firstByte: u32 = load<u8>(packet);
  const version: u32 = (firstByte >> 3) & 7;
  // Version 1 had no modes: a packet without one is a request, and the reply has one.
  const mode: u32 = (firstByte & 0x3f) === 8 ? MODE_CLIENT : firstByte & 7;
  if (flags & (IGNORE | (mode >= MODE_CONTROL ? NOQUERY : NOSERVE))) return drop(RESTRICTED);
  if (flags & FLAKE && (hashAddress(arrival, low) >> 32) % 10 === 0) return drop(RESTRICTED);
  if (version < 1 || version > 4 || mode === 0) return drop(BAD_FORMAT);

  const now: u64 = servedTime(arrival);
  if (mode >= MODE_CONTROL) {
    setFlags(slot, recordClient(high, low, port, localTag, firstByte, flags & ~LIMITED, now));
    return HAND_UP;
  }
  if (length < HEADER || length & 3) return drop(BAD_FORMAT);
  if (version !== 4 && flags & VERSION) return drop(RESTRICTED);
  count(version === 4 ? CURRENT_VERSION : OLD_VERSION);
  if (version === 1 && mode <= MODE_CLIENT) {
    count(
      mode !== MODE_CLIENT ? VERSION1_SYMMETRIC : firstByte & 7 ? VERSION1_CLIENT : VERSION1_ZERO,
    );
  }
  flags = recordClient(high, low, port, localTag, firstByte, flags, now);
  setFlags(slot, flags);
  if (mode !== MODE_CLIENT) return HAND_UP;
  if (flags & LIMITED) {
    count(RATE_LIMITED);
    if (!(flags & KOD) || !unicast) return DROP;
  }
  if (!unicast) return HAND_UP;
  if ((flags & (MSSNTP | LIMITED)) === MSSNTP && asksForSignature(packet, length)) return HAND_UP;

  setSeal(slot, SEAL_NONE);
  setInterleaved(slot, false);
  echoesId = false;
  const replyLength: i32 = length === HEADER ? HEADER : authenticate(slot, length, version);
  if (replyLength <= DROP) return replyLength;
  const refused: bool = replyLength > HEADER && sealOf(slot) === SEAL_NONE && !echoesId;
  if (refused) count(BAD_AUTH);
  // An NTS NAK gives no time, and is how an authentic client learns that its cookies have lapsed.
  const ntsNak: bool = refused && replyLength > HEADER + 4;
  if (flags & NOTRUST && sealOf(slot) === SEAL_NONE && !ntsNak) return drop(RESTRICTED);
  if (ntsNak) {
    writeKiss(packet, KISS_NTS_NAK);
  } else if (flags & LIMITED) {
    count(KISSES_SENT);
    writeRateKiss(packet);
  } else {
    count(PROCESSED);
    const interleaved: bool = !refused && asksToInterleave(packet);
    const origin: u64 = load<u64>(packet, 24);
    const receive: u64 = load<u64>(packet, 32);
    writeReply(packet, now, flags & SERVERRESPONSE_FUZZ ? hashAddress(now, low) >> 30 : 0);
    // Zero marks the reply as wanting a transmit time; a kiss keeps the client's.
    store<u64>(packet, 0, 40);
    setInterleaved(slot, interleaved);
    if (interleaved) interleaveReply(packet, origin, receive);
  }
  return replyLength;
}

/** A member of a Windows domain sends a key ID and a checksum of 16 zeros (MS-SNTP). */
function asksForSignature(packet: usize, length: i32): bool {
  return length === HEADER + 20 && (load<u64>(packet, 52) | load<u64>(packet, 60)) === 0;
}

/**
 * Checks what follows the header and lays out what follows the reply's, leaving the header alone.
 * An authentic request gets a seal. One that fails gets none, and a reply that is longer than a
 * header: a crypto-NAK's zero key ID, or the fields of an NTS NAK.
 */
function authenticate(slot: i32, length: i32, version: u32): i32 {
  const packet: usize = packetOf(slot);
  let at: i32 = HEADER;
  let uniqueId: i32 = 0;
  while (version === 4 && length - at > LONGEST_MAC) {
    const size: i32 = bswap(load<u16>(packet + at, 2));
    const type: u32 = bswap(load<u16>(packet + at));
    // Type 0 is no field but a key ID: some senders do not cut a long digest to 20 bytes.
    if (type === 0 && at === HEADER) break;
    if (size < 8 || size & 3 || size > length - at) return drop(BAD_FORMAT);
    if (type === u32(FIELD_AUTHENTICATOR)) return acceptNts(slot, length);
    if (type === u32(FIELD_UNIQUE_ID) && size >= 4 + UNIQUE_ID_SIZE && !uniqueId) uniqueId = at;
    at += size;
  }
  if (at === length) return uniqueId ? echoId(packet, uniqueId) : HEADER;
  if (length - at === 4) return drop(DECLINED);
  return acceptMac(slot, at, length);
}

/** A unique identifier may be used without NTS, and comes back then too (RFC 8915 section 5.3). */
function echoId(packet: usize, at: i32): i32 {
  const size: i32 = bswap(load<u16>(packet + at, 2));
  memory.copy(packet + HEADER, packet + at, size);
  echoesId = true;
  return HEADER + size;
}

/** Writes the transmit time, given as system time. */
export function stampReply(slot: i32, departure: u64): void {
  const packet: usize = packetOf(slot);
  if (load<u64>(packet, 40) === 0) store<u64>(packet, bswap(servedTime(departure) | 1), 40);
}

/** Writes the MAC or the NTS authenticator. Several stamped replies may be sealed side by side. */
export function sealReply(slot: i32): void {
  const seal: i32 = sealOf(slot);
  if (seal === SEAL_MAC) signReply(slot);
  else if (seal === SEAL_NTS) sealNts(slot);
}

export function finishReply(slot: i32, departure: u64): void {
  stampReply(slot, departure);
  sealReply(slot);
}
