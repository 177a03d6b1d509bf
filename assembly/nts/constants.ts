// Numbers that the NTS code shares with TypeScript. This file is valid in both languages.

// Extension fields (RFC 8915 section 5).
export const FIELD_UNIQUE_ID = 0x0104;
export const FIELD_COOKIE = 0x0204;
export const FIELD_PLACEHOLDER = 0x0304;
export const FIELD_AUTHENTICATOR = 0x0404;
export const UNIQUE_ID_SIZE = 32;
export const NONCE_SIZE = 16;
/** An authenticator field with nothing encrypted: two headers, a nonce and a tag. */
export const AUTHENTICATOR_SIZE = 40;

export const SIV_KEY_SIZE = 32;
export const SIV_TAG_SIZE = 16;
/** The longest input of the exported SIV functions. */
export const SIV_ROOM = 4096;

export const COOKIE_SIZE = 92;
export const MAX_COOKIE_KEYS = 12;

// Counters, as indexes. Those of cookies that were opened go by the age of the key, from 0 to 3.
export const REQUESTS_GOOD = 0;
export const REQUESTS_BAD = 1;
export const REPLIES = 2;
export const COOKIES_MADE = 3;
export const COOKIES_UNKNOWN = 4;
export const COOKIES_DAMAGED = 5;
export const COOKIES_OPENED = 6;
export const NTS_COUNTERS = 10;
