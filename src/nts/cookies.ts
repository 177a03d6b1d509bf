/** A responder's side of NTS: its cookie keys, its cookies and its counters. */

import * as layout from "../../assembly/nts/constants.ts";
import type { Responder } from "../wasm/responder.ts";
import type { SessionKeys } from "./records.ts";

/** Plain data, which can be posted to another thread. */
export interface CookieKey {
  readonly id: number;
  /** 32 bytes. */
  readonly key: Uint8Array;
}

interface CookieExports {
  cookieBuffer(): number;
  resetCookieKeys(): void;
  addCookieKey(id: number): void;
  issueCookie(): number;
  ntsCounterAt(index: number): number;
}

/** NTPsec's names for them, less `nts_`. */
const COUNTERS = {
  server_recv_good: layout.REQUESTS_GOOD,
  server_recv_bad: layout.REQUESTS_BAD,
  server_send: layout.REPLIES,
  cookie_make: layout.COOKIES_MADE,
  cookie_decode: layout.COOKIES_OPENED,
  cookie_decode_old: layout.COOKIES_OPENED + 1,
  cookie_decode_old2: layout.COOKIES_OPENED + 2,
  cookie_decode_older: layout.COOKIES_OPENED + 3,
  cookie_decode_too_old: layout.COOKIES_UNKNOWN,
  cookie_decode_error: layout.COOKIES_DAMAGED,
} as const;

/**
 * Replaces a responder's keys with those from `keysOf`, of which the first makes cookies.
 * @param seed 16 unpredictable bytes, never the same twice, for its nonces.
 */
export function loadCookieKeys(
  responder: Responder,
  keys: readonly CookieKey[],
  seed: Uint8Array,
): void {
  const { exports, bytes } = responder.core.as<CookieExports>();
  responder.onChange?.({ kind: "cookieKeys", keys });
  bytes.set(seed, exports.cookieBuffer());
  exports.resetCookieKeys();
  for (const { id, key } of keys) {
    bytes.set(key, exports.cookieBuffer());
    exports.addCookieKey(id);
  }
}

export function makeCookie(responder: Responder, keys: SessionKeys): Uint8Array {
  const { exports, bytes } = responder.core.as<CookieExports>();
  const at = exports.cookieBuffer();
  bytes.set(keys.clientToServer, at);
  bytes.set(keys.serverToClient, at + layout.SIV_KEY_SIZE);
  if (!exports.issueCookie()) throw new RangeError("no cookie key is loaded");
  return bytes.slice(at, at + layout.COOKIE_SIZE);
}

export function ntsCounters(responder: Responder): Record<string, number> {
  const { exports } = responder.core.as<CookieExports>();
  return Object.fromEntries(
    Object.entries(COUNTERS).map((
      [name, index],
    ) => [name, responder.total((view) => view.getFloat64(exports.ntsCounterAt(index), true))]),
  );
}
