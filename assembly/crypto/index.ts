// Digests and symmetric keys, as TypeScript calls them.

import { MAX_INPUT } from "./constants";
import { MAX_PADDING } from "./hash";
import { KEY_SIZE } from "./key";

export { absorb, finishHash, pad, startHash } from "./hash";
export { digestLength, keyedDigest, prepareKey } from "./key";
export { addKey, macCounterAt, resetKeys } from "./mac";

const INPUT: usize = memory.data(MAX_INPUT + MAX_PADDING, 16);
const SPARE_KEY: usize = memory.data(i32(KEY_SIZE), 16);

/** Where a caller puts a message or a secret, with room to pad it. */
export function cryptoInput(): usize {
  return INPUT;
}

/** Room for one key that is not the responder's. */
export function spareKey(): usize {
  return SPARE_KEY;
}
