// Numbers that the digests and MACs share with TypeScript. This file is valid in both languages.

// Algorithms. The digests come first.
export const MD5 = 0;
export const SHA1 = 1;
export const SHA224 = 2;
export const SHA256 = 3;
export const SHA384 = 4;
export const SHA512 = 5;
export const AES_CMAC = 6;
export const DES_CBC = 7;

/** The most bytes that one call takes from `cryptoInput`: a whole number of any digest's blocks. */
export const MAX_INPUT = 4096;
export const MAX_SECRET = 64;
/** Higher key IDs are Autokey's. */
export const MAX_KEY_ID = 65535;
/** Where a longer digest is cut, so that a MAC is no longer than 24 bytes (RFC 7822 section 7.5). */
export const CUT_DIGEST = 20;

// Counters, as indexes.
export const MACS_CHECKED = 0;
export const MACS_MADE = 1;
export const KEYS_NOT_FOUND = 2;
export const MAC_COUNTERS = 3;
