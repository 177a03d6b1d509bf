// Small operations that the digests and ciphers share.

export function addTo<Word>(at: usize, word: Word): void {
  store<Word>(at, load<Word>(at) + word);
}

/**
 * The bytes of `table` at `indexes`. An index must be below 16, or have its top bit set, which
 * gives zero: for those every processor agrees, and takes the same time.
 */
export function pick(table: v128, indexes: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return i8x16.relaxed_swizzle(table, indexes);
  return i8x16.swizzle(table, indexes);
}
