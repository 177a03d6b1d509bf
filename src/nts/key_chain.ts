/**
 * Cookie keys as a one-way chain (RFC 8915 section 6). Unix time is cut into periods, and the secret
 * of each is a hash of the one before. Servers that start from one link of the chain so change keys
 * together, by their clocks alone, and a later link tells nothing of an earlier one.
 */

import { DAY, type Seconds, type UnixSeconds } from "../base/time.ts";
import { digest } from "../wasm/digest.ts";
import { viewOf } from "../wire/packet.ts";
import type { CookieKey } from "./cookies.ts";

/** Past periods whose cookies are still accepted. */
export const PAST_KEYS = 10;
export const DEFAULT_PERIOD: Seconds = DAY;
const SECRET_SIZE = 32;

export interface KeyChain {
  readonly period: Seconds;
  /** The number, counted from 1970, of the oldest period that is accepted; `secret` is its own. */
  readonly first: number;
  readonly secret: Uint8Array;
}

function derive(purpose: string, secret: Uint8Array): Uint8Array {
  return digest("sha256", secret, new TextEncoder().encode(purpose));
}

export function newChain(
  period: Seconds,
  now: UnixSeconds,
  random: (length: number) => Uint8Array,
): KeyChain {
  return { period, first: Math.floor(now / period) - PAST_KEYS, secret: random(SECRET_SIZE) };
}

/** When the chain's current key comes into use. */
export function currentSince({ period, first }: KeyChain): UnixSeconds {
  return (first + PAST_KEYS) * period;
}

/** The chain whose current key is that of `now`; the same one, if `now` is not past its period. */
export function advance(chain: KeyChain, now: UnixSeconds): KeyChain {
  const first = Math.floor(now / chain.period) - PAST_KEYS;
  if (first <= chain.first) return chain;
  let { secret } = chain;
  for (let at = chain.first; at < first; at++) secret = derive("next", secret);
  return { period: chain.period, first, secret };
}

/** The current key, the past ones from the newest, and the next, for a server whose clock leads. */
export function keysOf(chain: KeyChain): CookieKey[] {
  const keys: CookieKey[] = [];
  for (let { secret } = chain; keys.length < PAST_KEYS + 2; secret = derive("next", secret)) {
    keys.unshift({ id: viewOf(derive("id", secret)).getUint32(0), key: derive("key", secret) });
  }
  return [...keys.slice(1), keys[0]];
}

const TITLE = "ntpd-ts NTS cookie keys";

export function encodeChain({ period, first, secret }: KeyChain): string {
  return `${TITLE}\nversion 1\nperiod ${period}\nfirst ${first}\nsecret ${secret.toHex()}\n`;
}

/** Throws a `SyntaxError`, which quotes none of the text, since that is secret. */
export function decodeChain(text: string): KeyChain {
  const [title, version, ...rest] = text.trim().split(/\s*\n\s*/);
  if (title !== TITLE) throw new SyntaxError("it is not a cookie key file");
  if (version !== "version 1") throw new SyntaxError("it is not of version 1");
  const match = /^period (\d{1,8}) first (-?\d{1,7}) secret ([\da-f]{64})$/i.exec(rest.join(" "));
  // A shorter period would make it slow to catch up with a clock that is years ahead.
  if (!match || Number(match[1]) < 3600 || Number(match[2]) < -PAST_KEYS) {
    throw new SyntaxError("it is damaged");
  }
  return {
    period: Number(match[1]),
    first: Number(match[2]),
    secret: Uint8Array.fromHex(match[3]),
  };
}

/** NTPsec's file starts with the time of its last rotation, and the length of its keys. */
export function isNtpsecKeyFile(text: string): boolean {
  return /^T: \d+\s+L: \d+\s/.test(text);
}
