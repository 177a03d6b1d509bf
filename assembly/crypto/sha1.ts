// The compression function of SHA-1 (FIPS 180-4).

import { addTo, swapWords } from "./words";

const SCHEDULE: usize = memory.data(80 * 4, 16);

/** The next word of the schedule, which is kept at the byte offset `at`. */
function word(at: usize): u32 {
  return load<u32>(at, SCHEDULE);
}

function expand(block: usize): void {
  for (let at: usize = 0; at < 64; at += 16) {
    v128.store(at, swapWords(v128.load(block + at)), SCHEDULE);
  }
  for (let at: usize = 0; at < 256; at += 4) {
    store<u32>(
      at,
      rotl<u32>(word(at) ^ word(at + 8) ^ word(at + 32) ^ word(at + 52), 1),
      SCHEDULE + 64,
    );
  }
}

export function compressSha1(state: usize, block: usize): void {
  expand(block);
  let a: u32 = load<u32>(state);
  let b: u32 = load<u32>(state, 4);
  let c: u32 = load<u32>(state, 8);
  let d: u32 = load<u32>(state, 12);
  let e: u32 = load<u32>(state, 16);
  for (let at: usize = 0; at < 320; at += 4) {
    const mixed: u32 = at < 80
      ? (d ^ (b & (c ^ d))) + 0x5a827999
      : at < 160
      ? (b ^ c ^ d) + 0x6ed9eba1
      : at < 240
      ? ((b & (c | d)) | (c & d)) + 0x8f1bbcdc
      : (b ^ c ^ d) + 0xca62c1d6;
    const next: u32 = e + word(at) + mixed + rotl<u32>(a, 5);
    e = d;
    d = c;
    c = rotl<u32>(b, 30);
    b = a;
    a = next;
  }
  addTo<u32>(state, a);
  addTo<u32>(state + 4, b);
  addTo<u32>(state + 8, c);
  addTo<u32>(state + 12, d);
  addTo<u32>(state + 16, e);
}
