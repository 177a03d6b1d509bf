// Numbers that the responder shares with TypeScript. This file is valid in both languages.

/** Packets in one batch, and the largest packet. */
export const BATCH = 64;
export const MAX_PACKET = 4096;
export const HEADER = 48;

/** What `answer` returns in place of the length of a reply. */
export const DROP = 0;
export const HAND_UP = -1;

// Restriction flags. The values are ntpd's, since `mrulist` shows and filters them as numbers.
export const IGNORE = 0x1;
export const NOSERVE = 0x2;
export const NOTRUST = 0x4;
export const VERSION = 0x8;
export const NOPEER = 0x10;
export const NOEPEER = 0x20;
export const LIMITED = 0x40;
export const NOQUERY = 0x80;
export const NOMODIFY = 0x100;
export const NOTRAP = 0x200;
export const LOWPRIOTRAP = 0x400;
export const KOD = 0x800;
export const MSSNTP = 0x1000;
export const FLAKE = 0x2000;
export const NOMRULIST = 0x4000;
export const SERVERRESPONSE_FUZZ = 0x8000;

// A rule of the access list.
export const MAX_RULES = 65536;
export const MAX_MASKS = 256;
export const RULE_SIZE = 64;
export const RULE_ADDRESS = 0;
export const RULE_MASK = 16;
export const RULE_FLAGS = 32;
export const RULE_NEXT = 36;
export const RULE_HITS = 40;
export const RULE_KIND = 48;
export const RULE_PEER_LIMIT = 52;
/** Bits of RULE_KIND. A free rule has none. */
export const RULE_IPV4 = 1;
export const RULE_IPV6 = 2;
export const RULE_NTP_PORT = 4;
export const RULE_FROM_SOURCE = 8;

// An entry of the MRU list.
export const CLIENT_SIZE = 64;
export const CLIENT_ADDRESS = 0;
export const CLIENT_NEXT = 16;
export const CLIENT_NEWER = 20;
export const CLIENT_OLDER = 24;
export const CLIENT_COUNT = 28;
export const CLIENT_FIRST = 32;
export const CLIENT_LAST = 40;
export const CLIENT_DEBT = 48;
export const CLIENT_KISS_WAIT = 52;
export const CLIENT_PORT = 56;
export const CLIENT_FLAGS = 58;
export const CLIENT_FIRST_BYTE = 60;
export const CLIENT_PERIOD = 61;
export const CLIENT_LOCAL_TAG = 62;

// What another thread needs in order to read the list: where the entries lie, and how many there are.
export const LIST_ENTRIES = 0;
export const LIST_LENGTH = 4;
export const LIST_PEAK = 8;
export const LIST_BUCKETS_IN_USE = 12;

// Counters, as indexes.
export const RECEIVED = 0;
export const CURRENT_VERSION = 1;
export const OLD_VERSION = 2;
export const BAD_FORMAT = 3;
export const BAD_AUTH = 4;
export const DECLINED = 5;
export const RESTRICTED = 6;
export const RATE_LIMITED = 7;
export const KISSES_SENT = 8;
export const PROCESSED = 9;
export const SENT = 10;
export const SEND_FAILED = 11;
export const VERSION1_CLIENT = 12;
export const VERSION1_ZERO = 13;
export const VERSION1_SYMMETRIC = 14;
export const MRU_FOUND = 15;
export const MRU_NEW = 16;
export const MRU_RECYCLED_OLD = 17;
export const MRU_RECYCLED_FULL = 18;
export const MRU_FULL = 19;
export const WAKEUPS = 20;
export const USEFUL_WAKEUPS = 21;
export const COUNTERS = 22;
