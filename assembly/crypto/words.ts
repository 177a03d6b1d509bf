// Small operations that the digests and ciphers share.

const REVERSE_WORDS: usize = memory.data<u8>(
  [3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12],
  16,
);

export function addTo<Word>(at: usize, word: Word): void {
  store<Word>(at, load<Word>(at) + word);
}

/**
 * The bytes of `table` at `indexes`. An index must be below 16, or have its top bit set, which
 * gives zero: for those every processor agrees, and takes the same time.
 */
export function pick(table: v128, indexes: v128): v128 {
  return i8x16.swizzle(table, indexes);
}

/** Four 32-bit words, each in the other byte order. */
export function swapWords(words: v128): v128 {
  return pick(words, v128.load(REVERSE_WORDS));
}
