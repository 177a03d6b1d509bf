// NTS on requests and replies (RFC 8915 section 5).

import { expandKey } from "../crypto/aes";
import { absorbBlocks, cmac, finishCmac, joinAside, startAside } from "../crypto/cmac";
import { reserve } from "../memory";
import { BAD_FORMAT, BATCH, DROP, HEADER, MAX_PACKET } from "../responder/constants";
import { count } from "../responder/counters";
import { packetOf, SEAL_NTS, setSeal } from "../responder/slots";
import {
  AUTHENTICATOR_SIZE,
  COOKIE_SIZE,
  FIELD_AUTHENTICATOR,
  FIELD_COOKIE,
  FIELD_PLACEHOLDER,
  FIELD_UNIQUE_ID,
  NONCE_SIZE,
  REPLIES,
  REQUESTS_BAD,
  REQUESTS_GOOD,
  SIV_KEY_SIZE,
  SIV_TAG_SIZE,
  UNIQUE_ID_SIZE,
} from "./constants";
import { decryptCookie, isOurCookie, SESSION_KEYS, writeCookie } from "./cookie";
import { tally } from "./counters";
import { randomWord } from "./random";
import {
  absorbLead,
  associate,
  completeMacHalf,
  crypt,
  expandCipherHalf,
  expandSivKey,
  sameTag,
  SIV_SIZE,
  startSum,
  tagOf,
} from "./siv";

const COOKIE_FIELD: i32 = 4 + COOKIE_SIZE;
const MOST_COOKIES: i32 = 8;
/** Where the nonce starts in an authenticator field; in ours, the tag and the plaintext follow. */
const NONCE: i32 = 8;
const TAG: i32 = NONCE + NONCE_SIZE;

// What a reply keeps until it is sealed, after its key. LEAD covers all cookies but the last.
const NONCE_MAC: usize = SIV_SIZE;
const LEAD: usize = NONCE_MAC + 16;
const COVERED_LENGTH: usize = LEAD + 16;
const PLAINTEXT_LENGTH: usize = COVERED_LENGTH + 4;
const PENDING_SIZE: usize = LEAD + 32;
const PENDING: usize = reserve(BATCH * PENDING_SIZE);

const REQUEST_KEY: usize = reserve(SIV_SIZE);
const DECRYPTED: usize = reserve(MAX_PACKET + 16);

// The fields of the request at hand; 0 where it has none.
let uniqueId: usize = 0;
let cookie: usize = 0;
let authenticator: usize = 0;
let placeholders: i32 = 0;

function pendingOf(slot: i32): usize {
  return PENDING + slot * PENDING_SIZE;
}

function wordAt(at: usize): i32 {
  return bswap(load<u16>(at));
}

function sizeOf(field: usize): i32 {
  return wordAt(field + 2);
}

function writeWords(at: usize, first: i32, second: i32): void {
  store<u32>(at, bswap<u32>((first << 16) | second));
}

function padded(length: i32): i32 {
  return (length + 3) & ~3;
}

function isField(at: usize, end: usize): bool {
  return at + 4 <= end && sizeOf(at) >= 4 && !(sizeOf(at) & 3) && at + sizeOf(at) <= end;
}

/** One of another length would not pay for the cookie that it asks for. */
function isPlaceholder(field: usize): bool {
  return wordAt(field) === FIELD_PLACEHOLDER && sizeOf(field) === COOKIE_FIELD;
}

/** False unless there is one unique identifier and one cookie, before a sound authenticator. */
function findFields(at: usize, end: usize): bool {
  uniqueId = cookie = authenticator = 0;
  placeholders = 0;
  for (; !authenticator; at += sizeOf(at)) {
    if (!isField(at, end)) return false;
    const type: i32 = wordAt(at);
    if ((type === FIELD_UNIQUE_ID && uniqueId) || (type === FIELD_COOKIE && cookie)) return false;
    if (type === FIELD_UNIQUE_ID) uniqueId = at;
    else if (type === FIELD_COOKIE) cookie = at;
    else if (type === FIELD_AUTHENTICATOR) authenticator = at;
    else if (isPlaceholder(at)) placeholders++;
  }
  if (!uniqueId || !cookie || sizeOf(uniqueId) < 4 + UNIQUE_ID_SIZE) return false;
  if (sizeOf(authenticator) < AUTHENTICATOR_SIZE) return false;
  // A short nonce must be made up for by padding, so that the reply is no longer (section 5.6).
  const nonceLength: i32 = wordAt(authenticator + 4);
  const sealedLength: i32 = wordAt(authenticator + 6);
  return nonceLength > 0 && sealedLength >= SIV_TAG_SIZE &&
    NONCE + max(padded(nonceLength), NONCE_SIZE) + sealedLength <= sizeOf(authenticator);
}

/** Checks the cookie and the authenticator, and makes the reply's key at `pending` meanwhile. */
function isAuthentic(packet: usize, pending: usize): bool {
  const age: i32 = decryptCookie(cookie + 4, sizeOf(cookie) - 4);
  if (age < 0) return false;
  const key: usize = REQUEST_KEY;
  const covered: i32 = i32(authenticator - packet);
  const early: i32 = (covered - 1) & ~15;
  // The request's CMAC is the longest chain, so what does not hang on it is done alongside.
  expandKey(key, SESSION_KEYS, 16);
  startAside(key, i8x16.splat(0), packet, early);
  const ours: bool = isOurCookie(cookie + 4, age);
  completeMacHalf(key);
  expandSivKey(pending, SESSION_KEYS + SIV_KEY_SIZE);
  const nonceMac: v128 = cmac(key, authenticator + NONCE, wordAt(authenticator + 4));
  const packetMac: v128 = finishCmac(key, joinAside(), packet + early, covered - early);
  return ours && opens(key, associate(associate(startSum(key), packetMac), nonceMac));
}

/** Whether the authenticator's tag is right. Counts the placeholders among its encrypted fields. */
function opens(key: usize, sum: v128): bool {
  const sealed: usize = authenticator + NONCE + padded(wordAt(authenticator + 4));
  const length: i32 = wordAt(authenticator + 6) - SIV_TAG_SIZE;
  const tag: v128 = v128.load(sealed);
  if (length > 0) {
    expandCipherHalf(key, SESSION_KEYS);
    crypt(key, tag, sealed + SIV_TAG_SIZE, DECRYPTED, length);
  }
  const lead: v128 = absorbLead(key, DECRYPTED, length);
  if (!sameTag(tag, tagOf(key, sum, lead, DECRYPTED, length))) return false;
  for (let at: usize = DECRYPTED; isField(at, DECRYPTED + length); at += sizeOf(at)) {
    if (isPlaceholder(at)) placeholders++;
  }
  return true;
}

/** Lays out the authenticator at `covered`, still in the clear. Returns the reply's length. */
function prepareReply(slot: i32, covered: i32): i32 {
  const pending: usize = pendingOf(slot);
  const field: usize = packetOf(slot) + covered;
  const plaintext: usize = field + AUTHENTICATOR_SIZE;
  const length: i32 = min(1 + placeholders, MOST_COOKIES) * COOKIE_FIELD;
  writeWords(field, FIELD_AUTHENTICATOR, AUTHENTICATOR_SIZE + length);
  writeWords(field + 4, NONCE_SIZE, SIV_TAG_SIZE + length);
  v128.store(field + NONCE, i64x2(randomWord(), randomWord()));
  for (let at: usize = plaintext; at < plaintext + length; at += COOKIE_FIELD) {
    writeWords(at, FIELD_COOKIE, COOKIE_FIELD);
    writeCookie(at + 4);
  }
  v128.store(pending, cmac(pending, field + NONCE, NONCE_SIZE), NONCE_MAC);
  v128.store(
    pending,
    absorbBlocks(pending, i8x16.splat(0), plaintext, length - COOKIE_FIELD),
    LEAD,
  );
  store<i32>(pending, covered, COVERED_LENGTH);
  store<i32>(pending, length, PLAINTEXT_LENGTH);
  return covered + AUTHENTICATOR_SIZE + length;
}

/**
 * Checks a request that has an NTS authenticator, and lays out the reply's fields after the header.
 * Authentic: `setSeal(slot, SEAL_NTS)` and the reply's length. For an NTS NAK: no seal, and the
 * length of the header and the unique identifier. Otherwise DROP. Each field of the reply has one
 * as long in the request, so the reply is never the longer.
 */
export function acceptNts(slot: i32, length: i32): i32 {
  const packet: usize = packetOf(slot);
  if (!findFields(packet + HEADER, packet + length)) {
    tally(REQUESTS_BAD);
    count(BAD_FORMAT);
    return DROP;
  }
  const authentic: bool = isAuthentic(packet, pendingOf(slot));
  const covered: i32 = HEADER + sizeOf(uniqueId);
  if (uniqueId !== packet + HEADER) memory.copy(packet + HEADER, uniqueId, covered - HEADER);
  tally(authentic ? REQUESTS_GOOD : REQUESTS_BAD);
  if (!authentic) return covered;
  setSeal(slot, SEAL_NTS);
  return prepareReply(slot, covered);
}

/** Completes the authenticator over the finished header. */
export function sealNts(slot: i32): void {
  const pending: usize = pendingOf(slot);
  const covered: i32 = load<i32>(pending, COVERED_LENGTH);
  const length: i32 = load<i32>(pending, PLAINTEXT_LENGTH);
  const field: usize = packetOf(slot) + covered;
  const plaintext: usize = field + AUTHENTICATOR_SIZE;
  // The last cookie was left for now, since beside the header's chain it costs next to nothing.
  startAside(
    pending,
    v128.load(pending, LEAD),
    plaintext + length - COOKIE_FIELD,
    COOKIE_FIELD - 16,
  );
  let sum: v128 = associate(startSum(pending), cmac(pending, packetOf(slot), covered));
  sum = associate(sum, v128.load(pending, NONCE_MAC));
  const tag: v128 = tagOf(pending, sum, joinAside(), plaintext, length);
  v128.store(field + TAG, tag);
  crypt(pending, tag, plaintext, plaintext, length);
  tally(REPLIES);
}
