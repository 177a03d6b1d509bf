// The digests of packet headers, four at a time. Four cost little more than one, and the packets of
// a batch tend to share a key, so with one slot's digest those of the next three are worked out and
// remembered. What these slots hold does not matter: a digest is used only for the very key and
// header from which it was made.

import { BATCH, HEADER } from "../responder/constants";
import { packetOf } from "../responder/slots";
import { encryptEach, SCHEDULE_SIZE } from "./aes";
import { AES_CMAC, SHA1 } from "./constants";
import { absorbLanes, DIGEST_STRIDE, finishHash, startHash } from "./hash";
import { algorithmOf, keyedDigest, MATERIAL, PADDED_LENGTH, SECRET_LENGTH } from "./key";
import { LANES } from "./lanes";

/** The longest secret, a header and the padding. */
const HASH_INPUT: i32 = 128;

// Slot n has lane n mod LANES.
const HEADERS: usize = memory.data(LANES * HEADER, 16);
const DIGESTS: usize = memory.data(LANES * i32(DIGEST_STRIDE), 16);
const HASH_INPUTS: usize = memory.data(LANES * HASH_INPUT, 16);

let rememberedKey: usize = 0;

/** To be called when a key changes. */
export function forgetHeaders(): void {
  rememberedKey = 0;
}

/** `memory.copy` is a call out of the module, which costs more than these few blocks. */
function copyBlocks(to: usize, from: usize, length: usize): void {
  for (let at: usize = 0; at < length; at += 16) v128.store(to + at, v128.load(from + at));
}

function isRemembered(key: usize, lane: i32, header: usize): bool {
  let difference: v128 = i8x16.splat(0);
  for (let at: i32 = 0; at < HEADER; at += 16) {
    const remembered: v128 = v128.load(HEADERS + lane * HEADER + at);
    difference = v128.or(difference, v128.xor(remembered, v128.load(header + at)));
  }
  return key === rememberedKey && !v128.any_true(difference);
}

function hashHeaders(key: usize): void {
  const algorithm: i32 = algorithmOf(key);
  for (let lane: i32 = 0; lane < LANES; lane++) {
    const input: usize = HASH_INPUTS + lane * HASH_INPUT;
    copyBlocks(input, key + MATERIAL, HASH_INPUT);
    copyBlocks(input + load<i32>(key, SECRET_LENGTH), HEADERS + lane * HEADER, HEADER);
  }
  startHash(algorithm);
  absorbLanes(algorithm, HASH_INPUTS, HASH_INPUT, load<i32>(key, PADDED_LENGTH));
  copyBlocks(DIGESTS, finishHash(algorithm), LANES * DIGEST_STRIDE);
}

/** A header is three whole blocks, so the last takes CMAC's first subkey. */
function cmacHeaders(cmacKey: usize): void {
  for (let at: i32 = 0; at < HEADER; at += 16) {
    for (let lane: i32 = 0; lane < LANES; lane++) {
      let block: v128 = v128.load(HEADERS + lane * HEADER + at);
      if (at > 0) block = v128.xor(block, v128.load(DIGESTS + lane * 16));
      if (at === HEADER - 16) block = v128.xor(block, v128.load(cmacKey, SCHEDULE_SIZE));
      v128.store(DIGESTS + lane * 16, block);
    }
    encryptEach(cmacKey, 0, DIGESTS, LANES);
  }
}

/** As `keyedDigest` of the header in `slot`. */
export function headerDigest(key: usize, slot: i32): usize {
  const isCmac: bool = algorithmOf(key) === AES_CMAC;
  if (!isCmac && algorithmOf(key) > SHA1) return keyedDigest(key, packetOf(slot), HEADER);
  const lane: i32 = slot % LANES;
  if (!isRemembered(key, lane, packetOf(slot))) {
    for (let next: i32 = slot; next < slot + LANES; next++) {
      copyBlocks(HEADERS + (next % LANES) * HEADER, packetOf(next % BATCH), HEADER);
    }
    if (isCmac) cmacHeaders(key + MATERIAL);
    else hashHeaders(key);
    rememberedKey = key;
  }
  return DIGESTS + lane * (isCmac ? 16 : DIGEST_STRIDE);
}
