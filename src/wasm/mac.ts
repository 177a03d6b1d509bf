/** The digests of symmetric keys, and the keys with which a responder answers. */

import * as layout from "../../assembly/crypto/constants.ts";
import { type Core, sharedCore } from "./core.ts";
import { DIGESTS } from "./digest.ts";
import type { Responder } from "./responder.ts";

export const MAX_KEY_ID: number = layout.MAX_KEY_ID;
export const MAX_SECRET: number = layout.MAX_SECRET;
export const CUT_DIGEST: number = layout.CUT_DIGEST;

const ALGORITHMS = { ...DIGESTS, aes: layout.AES_CMAC, des: layout.DES_CBC } as const;

export type MacAlgorithm = keyof typeof ALGORITHMS;

/** Plain data, which can be posted to a worker. */
export interface KeyMaterial {
  readonly id: number;
  readonly algorithm: MacAlgorithm;
  /** 16, 24 or 32 bytes for AES, 8 for DES, and up to `MAX_SECRET` for a hash. */
  readonly secret: Uint8Array;
}

const COUNTERS = {
  digestSigned: layout.SIGNED,
  digestVerified: layout.VERIFIED,
  digestFailed: layout.FAILED,
  cmacSigned: layout.CMAC_COUNTERS + layout.SIGNED,
  cmacVerified: layout.CMAC_COUNTERS + layout.VERIFIED,
  cmacFailed: layout.CMAC_COUNTERS + layout.FAILED,
  notFound: layout.NOT_FOUND,
} as const;

export type MacCounter = keyof typeof COUNTERS;

/** Totals since the start. `notFound` is for a key that is unknown or not trusted. */
export type MacCounters = Record<MacCounter, number>;

export function makeMacCounters(valueOf: (counter: MacCounter) => number): MacCounters {
  const names = Object.keys(COUNTERS) as MacCounter[];
  return Object.fromEntries(names.map((name) => [name, valueOf(name)])) as MacCounters;
}

interface MacExports {
  cryptoInput(): number;
  spareKey(): number;
  digestLength(algorithm: number): number;
  prepareKey(key: number, algorithm: number, secret: number, length: number): void;
  keyedDigest(key: number, message: number, length: number): number;
  resetKeys(count: number): number;
  addKey(id: number, algorithm: number, secret: number, length: number): void;
  macCounterAt(index: number): number;
}

/** Copies bytes to where the module reads them. It checks no length, so this does. */
function place(core: Core<MacExports>, bytes: Uint8Array, limit: number): [number, number] {
  if (bytes.length > limit) throw new RangeError(`${bytes.length} bytes where ${limit} fit`);
  const at = core.exports.cryptoInput();
  core.bytes.set(bytes, at);
  return [at, bytes.length];
}

/** The whole digest of a packet under a key. */
export function keyedDigest({ algorithm, secret }: KeyMaterial, message: Uint8Array): Uint8Array {
  const core = sharedCore.as<MacExports>();
  const { exports } = core;
  const key = exports.spareKey();
  exports.prepareKey(key, ALGORITHMS[algorithm], ...place(core, secret, MAX_SECRET));
  const at = exports.keyedDigest(key, ...place(core, message, layout.MAX_INPUT));
  return core.bytes.slice(at, at + exports.digestLength(ALGORITHMS[algorithm]));
}

/** Replaces the keys under which `responder` accepts requests. Its memory may grow. */
export function loadKeys(responder: Responder, keys: readonly KeyMaterial[]): void {
  responder.onChange?.({ kind: "keys", keys });
  const core = responder.core.as<MacExports>();
  if (!core.exports.resetKeys(keys.length)) throw new RangeError(`no room for ${keys.length} keys`);
  for (const { id, algorithm, secret } of keys) {
    core.exports.addKey(id, ALGORITHMS[algorithm], ...place(core, secret, MAX_SECRET));
  }
}

/** With those of its worker threads. */
export function macCounters(responder: Responder): MacCounters {
  const { exports } = responder.core.as<MacExports>();
  return makeMacCounters((name) => {
    const at = exports.macCounterAt(COUNTERS[name]);
    return responder.total((view) => Number(view.getBigUint64(at, true)));
  });
}
