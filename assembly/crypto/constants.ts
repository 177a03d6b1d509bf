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

// Counters, as indexes. Those for AES-CMAC keys are CMAC_COUNTERS further on.
export const SIGNED = 0;
export const VERIFIED = 1;
export const FAILED = 2;
export const CMAC_COUNTERS = 3;
export const NOT_FOUND = 6;
export const MAC_COUNTERS = 7;
