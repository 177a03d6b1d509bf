// Nonces: AES in counter mode, whose own output replaces its key, so that what it gave before
// cannot be worked out from its state.

import { encryptEach, expandKey, SCHEDULE_SIZE } from "../crypto/aes";

/** Few, since one reply waits while they are made. */
const BLOCKS: i32 = 24;
const SCHEDULE: usize = memory.data(SCHEDULE_SIZE, 16);
const POOL: usize = memory.data(BLOCKS * 16, 16);

let left: usize = 0;

/** `seed` points to 16 unpredictable bytes. */
export function seedRandom(seed: usize): void {
  expandKey(SCHEDULE, seed, 16);
  left = 0;
}

export function randomWord(): u64 {
  if (left === 0) {
    for (let index: i32 = 0; index < BLOCKS; index++) {
      v128.store(POOL + index * 16, i32x4.splat(index));
    }
    encryptEach(SCHEDULE, 0, POOL, BLOCKS);
    left = (BLOCKS - 1) * 16;
    expandKey(SCHEDULE, POOL + left, 16);
  }
  left -= 8;
  return load<u64>(POOL + left);
}
