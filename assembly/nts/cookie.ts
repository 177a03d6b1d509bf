// Cookies: a client's two keys, sealed with AES-SIV under a key that only servers have.
//
//   key ID (4) | nonce (8) | tag (16) | client-to-server key (32) | server-to-client key (32)
//
// SIV needs the nonce only to keep one client's cookies from looking alike, so 8 bytes are ample,
// and they make the cookie's field a whole number of blocks. Servers of different releases share
// cookies, so this layout is fixed.

import { cmac } from "../crypto/cmac";
import { reserve } from "../memory";
import {
  COOKIE_SIZE,
  COOKIES_DAMAGED,
  COOKIES_MADE,
  COOKIES_OPENED,
  COOKIES_UNKNOWN,
  MAX_COOKIE_KEYS,
  SIV_KEY_SIZE,
} from "./constants";
import { tally } from "./counters";
import { randomWord, seedRandom } from "./random";
import {
  absorbLead,
  associate,
  crypt,
  expandSivKey,
  sameTag,
  SIV_SIZE,
  startSum,
  tagOf,
} from "./siv";

const NONCE: usize = 4;
const TAG: usize = 12;
const SEALED: usize = 28;
const CONTENT_SIZE: i32 = 2 * SIV_KEY_SIZE;

/** The keys that were last taken out of a cookie, which are those that go into the next. */
export const SESSION_KEYS: usize = memory.data(CONTENT_SIZE, 16);
/** Their `absorbLead` under the current cookie key, which all of their cookies have in common. */
const LEAD: usize = memory.data(16, 16);
const EXCHANGE: usize = memory.data(COOKIE_SIZE + 16, 16);

/** The current key is the first. */
const KEYS: usize = reserve(MAX_COOKIE_KEYS * SIV_SIZE);
const IDS: usize = memory.data(MAX_COOKIE_KEYS * 4, 4);
let keyCount: i32 = 0;

/** Where TypeScript puts the input of the next three functions, and finds the last one's cookie. */
export function cookieBuffer(): usize {
  return EXCHANGE;
}

/** The buffer holds a seed of 16 bytes for the nonces. */
export function resetCookieKeys(): void {
  memory.fill(KEYS, 0, keyCount * SIV_SIZE);
  keyCount = 0;
  seedRandom(EXCHANGE);
}

/** The buffer holds the key. */
export function addCookieKey(id: u32): void {
  if (keyCount === MAX_COOKIE_KEYS) return;
  store<u32>(IDS + keyCount * 4, bswap(id));
  expandSivKey(KEYS + keyCount++ * SIV_SIZE, EXCHANGE);
  memory.fill(EXCHANGE, 0, SIV_KEY_SIZE);
}

/** The buffer holds a client's two keys. False if there is no cookie key. */
export function issueCookie(): bool {
  if (keyCount === 0) return false;
  memory.copy(SESSION_KEYS, EXCHANGE, CONTENT_SIZE);
  v128.store(LEAD, absorbLead(KEYS, SESSION_KEYS, CONTENT_SIZE));
  writeCookie(EXCHANGE);
  return true;
}

function cookieTag(key: usize, cookie: usize, lead: v128): v128 {
  const sum: v128 = associate(startSum(key), cmac(key, cookie, i32(TAG)));
  return tagOf(key, sum, lead, SESSION_KEYS, CONTENT_SIZE);
}

/** Seals SESSION_KEYS, which must have passed `isOurCookie`. */
export function writeCookie(cookie: usize): void {
  store<u32>(cookie, load<u32>(IDS));
  store<u64>(cookie, randomWord(), NONCE);
  const tag: v128 = cookieTag(KEYS, cookie, v128.load(LEAD));
  v128.store(cookie, tag, TAG);
  crypt(KEYS, tag, SESSION_KEYS, cookie + SEALED, CONTENT_SIZE);
  tally(COOKIES_MADE);
}

/** Fills SESSION_KEYS, unchecked. Returns the index of the cookie's key, or -1 if we have none. */
export function decryptCookie(cookie: usize, length: i32): i32 {
  let age: i32 = 0;
  while (age < keyCount && load<u32>(IDS + age * 4) !== load<u32>(cookie)) age++;
  if (age === keyCount || length !== COOKIE_SIZE) {
    tally(length === COOKIE_SIZE ? COOKIES_UNKNOWN : COOKIES_DAMAGED);
    return -1;
  }
  crypt(KEYS + age * SIV_SIZE, v128.load(cookie, TAG), cookie + SEALED, SESSION_KEYS, CONTENT_SIZE);
  return age;
}

/** Whether the cookie that was just decrypted is one of ours. */
export function isOurCookie(cookie: usize, age: i32): bool {
  const key: usize = KEYS + age * SIV_SIZE;
  const lead: v128 = absorbLead(key, SESSION_KEYS, CONTENT_SIZE);
  if (!sameTag(v128.load(cookie, TAG), cookieTag(key, cookie, lead))) {
    tally(COOKIES_DAMAGED);
    return false;
  }
  v128.store(LEAD, age === 0 ? lead : absorbLead(KEYS, SESSION_KEYS, CONTENT_SIZE));
  // The last key is the next period's.
  tally(COOKIES_OPENED + (age === keyCount - 1 ? 0 : min(age, 3)));
  return true;
}
