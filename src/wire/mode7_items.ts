/**
 * The items that mode 7 requests and replies carry, each laid out once for both directions. Times
 * are in seconds and frequencies in ppm, unless a comment says otherwise.
 */

import {
  address,
  fixed,
  hostU16,
  hostU32,
  i32,
  i8,
  layout,
  list,
  longFixed,
  text,
  timestamp,
  u16,
  u32,
  u8,
  unsignedFixed,
} from "./mode7_fields.ts";

export const PeerFlag = {
  system_peer: 0x2,
  config: 0x1,
  refclock: 0x8,
  auth: 0x20,
  prefer: 0x10,
  iburst: 0x100,
  burst: 0x4,
  candidate: 0x40,
  shortlist: 0x80,
} as const;

/** In `SystemInfo`. */
export const SystemFlag = {
  bclient: 0x1,
  auth: 0x2,
  monitor: 0x40,
  ntp: 0x4,
  kernel: 0x8,
  stats: 0x80,
  calibrate: 0x10,
  pps: 0x20,
} as const;

/** In the `Flags` of `enable` and `disable`, which are numbered differently. */
export const EnableFlag = {
  bclient: 0x1,
  pps: 0x2,
  ntp: 0x4,
  kernel: 0x8,
  monitor: 0x10,
  stats: 0x20,
  auth: 0x40,
  calibrate: 0x80,
} as const;

/** In the `Flags` of `resetStats`. */
export const ResetFlag = {
  allpeers: 0x1,
  io: 0x2,
  sys: 0x4,
  mem: 0x8,
  timer: 0x10,
  auth: 0x20,
  ctl: 0x40,
} as const;

/** In `PeerConfig`. */
export const ConfigFlag = {
  auth: 0x1,
  prefer: 0x2,
  burst: 0x4,
  iburst: 0x8,
  noselect: 0x10,
  autokey: 0x20,
} as const;

/** As ntpd 4.2.8p11 and later number them. */
export const RestrictFlag = {
  ignore: 0x1,
  noserve: 0x2,
  notrust: 0x4,
  noquery: 0x80,
  nomodify: 0x100,
  nopeer: 0x10,
  noepeer: 0x20,
  notrap: 0x200,
  lowpriotrap: 0x400,
  limited: 0x40,
  version: 0x8,
  kod: 0x800,
  mssntp: 0x1000,
  flake: 0x2000,
  nomrulist: 0x4000,
} as const;

export const MatchFlag = { ntpport: 0x2000, interface: 0x1000, source: 0x4000 } as const;

export const TrapFlag = { inUse: 0x1, lowPriority: 0x2, configured: 0x4 } as const;

/** The `which` of a `Fudge`. `val1` is the stratum and `val2` the reference ID. */
export const FudgeFactor = { time1: 1, time2: 2, val1: 3, val2: 4, flags: 5 } as const;

/** Also names the peer in `peerInfo` and `peerStats` requests. */
export const PeerListEntry = layout({ size: 32, ipv6Flag: 8 }, {
  address: address(0, 16),
  port: u16(4),
  mode: u8(6),
  flags: u8(7),
});

export const PeerSummary = layout({ size: 72, ipv6Flag: 32 }, {
  address: address(4, 56),
  localAddress: address(0, 40),
  port: u16(8),
  stratum: u8(10),
  hostPoll: i8(11),
  peerPoll: i8(12),
  reach: u8(13),
  flags: u8(14),
  mode: u8(15),
  delay: fixed(16),
  offset: longFixed(20),
  dispersion: unsignedFixed(28),
});

export const PeerInfo = layout({ size: 280, ipv6Flag: 240 }, {
  address: address(4, 264),
  localAddress: address(0, 248),
  port: u16(8),
  flags: u8(10),
  leap: u8(11),
  mode: u8(12),
  peerMode: u8(13),
  stratum: u8(14),
  peerPoll: u8(15),
  hostPoll: u8(16),
  precision: i8(17),
  version: u8(18),
  reach: u8(20),
  unreach: u8(21),
  ttl: u8(23),
  flash: hostU16(24),
  associationId: u16(26),
  keyId: hostU32(28),
  referenceId: u32(36),
  timer: u32(40),
  rootDelay: fixed(44),
  rootDispersion: unsignedFixed(48),
  referenceTime: timestamp(52),
  origin: timestamp(60),
  receive: timestamp(68),
  transmit: timestamp(76),
  filterDelay: list(fixed, 84, 8, 4),
  filterOffset: list(longFixed, 116, 8, 8),
  filterOrder: list(u8, 180, 8, 1),
  delay: fixed(188),
  dispersion: unsignedFixed(192),
  offset: longFixed(196),
  jitter: unsignedFixed(204),
  broadcastDelay: fixed(236),
});

export const PeerStats = layout({ size: 120, ipv6Flag: 80 }, {
  address: address(4, 104),
  localAddress: address(0, 88),
  port: u16(8),
  flags: u16(10),
  sinceReset: u32(12),
  sinceReceived: u32(16),
  untilSend: u32(20),
  sinceReachable: u32(24),
  sent: u32(28),
  received: u32(36),
  badAuth: u32(44),
  bogusOrigin: u32(48),
  duplicate: u32(52),
  badDispersion: u32(64),
  badReferenceTime: u32(68),
  /** The selection code of the peer's status word. */
  selection: u8(76),
});

export const SystemInfo = layout({ size: 80, ipv6Flag: 56 }, {
  peer: address(0, 64),
  peerMode: u8(4),
  leap: u8(5),
  stratum: u8(6),
  precision: i8(7),
  rootDelay: fixed(8),
  rootDispersion: unsignedFixed(12),
  referenceId: u32(16),
  referenceTime: timestamp(20),
  poll: hostU32(28),
  flags: u8(32),
  broadcastDelay: fixed(36),
  jitter: fixed(40),
  authDelay: longFixed(44),
  stability: unsignedFixed(52),
});

export const SystemStats = layout({ size: 52 }, {
  uptime: u32(0),
  sinceReset: u32(4),
  denied: u32(8),
  oldVersion: u32(12),
  currentVersion: u32(16),
  declined: u32(20),
  badFormat: u32(24),
  processed: u32(28),
  badAuth: u32(32),
  received: u32(36),
  limited: u32(40),
});

export const IoStats = layout({ size: 40 }, {
  sinceReset: u32(0),
  buffers: u16(4),
  freeBuffers: u16(6),
  usedBuffers: u16(8),
  refills: u16(10),
  dropped: u32(12),
  ignored: u32(16),
  received: u32(20),
  sent: u32(24),
  notSent: u32(28),
  wakeups: u32(32),
  usefulWakeups: u32(36),
});

export const MemoryStats = layout({ size: 148 }, {
  sinceReset: u32(0),
  peers: u16(4),
  freePeers: u16(6),
  lookups: u32(8),
  allocations: u32(12),
  demobilizations: u32(16),
  hashCounts: list(u8, 20, 128, 1),
});

export const LoopInfo = layout({ size: 24 }, {
  offset: longFixed(0),
  frequency: longFixed(8),
  pollAdjust: i32(16),
  sinceUpdate: u32(20),
});

export const TimerStats = layout({ size: 16 }, {
  sinceReset: u32(0),
  alarms: u32(4),
  overruns: u32(8),
  transmits: u32(12),
});

export const PeerConfig = layout({ size: 168, ipv6Flag: 144 }, {
  address: address(0, 152),
  mode: u8(4),
  version: u8(5),
  minPoll: u8(6),
  maxPoll: u8(7),
  flags: u8(8),
  /** Or a reference clock's mode. */
  ttl: u8(9),
  keyId: hostU32(12),
});

export const PeerAddress = layout({ size: 24, ipv6Flag: 4 }, {
  address: address(0, 8),
});

export const Flags = layout({ size: 4 }, {
  flags: u32(0),
});

export const Restriction = layout({ size: 56, ipv6Flag: 16 }, {
  address: address(0, 24),
  mask: address(4, 40),
  hits: u32(8),
  flags: u16(12),
  matchFlags: u16(14),
});

export const RestrictionChange = layout({ size: 60, ipv6Flag: 24 }, {
  address: address(0, 28),
  mask: address(4, 44),
  flags: u16(16),
  matchFlags: u16(18),
});

export const OldMonitorEntry = layout({ size: 48, ipv6Flag: 24 }, {
  address: address(16, 32),
  averageInterval: u32(0),
  sinceLast: u32(4),
  restrictFlags: u32(8),
  count: u32(12),
  port: u16(20),
  mode: u8(22),
  version: u8(23),
});

export const MonitorEntry = layout({ size: 72, ipv6Flag: 32 }, {
  address: address(16, 40),
  localAddress: address(20, 56),
  averageInterval: u32(0),
  sinceLast: u32(4),
  restrictFlags: u32(8),
  count: u32(12),
  port: u16(28),
  mode: u8(30),
  version: u8(31),
});

/** A C `long`, so a 32-bit ntpdc sends only four bytes. */
export const TrustedKey = layout({ size: 8 }, {
  keyId: hostU32(0),
});

export const KeyId = layout({ size: 4 }, {
  keyId: u32(0),
});

export const AuthStats = layout({ size: 36 }, {
  sinceReset: u32(0),
  keys: u32(4),
  freeKeys: u32(8),
  lookups: u32(12),
  notFound: u32(16),
  encryptions: u32(20),
  decryptions: u32(24),
  expired: u32(28),
  uncached: u32(32),
});

export const TrapInfo = layout({ size: 64, ipv6Flag: 28 }, {
  address: address(4, 48),
  localAddress: address(0, 32),
  port: u16(8),
  sequence: u16(10),
  sinceSet: u32(12),
  sinceFirstSet: u32(16),
  resets: u32(20),
  flags: u32(24),
});

export const TrapChange = layout({ size: 48, ipv6Flag: 12 }, {
  address: address(4, 32),
  localAddress: address(0, 16),
  port: u16(8),
});

export const ControlStats = layout({ size: 60 }, {
  sinceReset: u32(0),
  requests: u32(4),
  badPackets: u32(8),
  responses: u32(12),
  fragments: u32(16),
  errors: u32(20),
  tooShort: u32(24),
  inputResponses: u32(28),
  inputFragments: u32(32),
  inputErrors: u32(36),
  badOffset: u32(40),
  badVersion: u32(44),
  dataTooShort: u32(48),
  badOpcode: u32(52),
  traps: u32(56),
});

export const ClockAddress = layout({ size: 4 }, {
  address: address(0),
});

export const ClockInfo = layout({ size: 52 }, {
  address: address(0),
  type: u8(4),
  flags: u8(5),
  lastEvent: u8(6),
  status: u8(7),
  polls: u32(8),
  noResponse: u32(12),
  badFormat: u32(16),
  badData: u32(20),
  uptime: u32(24),
  time1: longFixed(28),
  time2: longFixed(36),
  stratum: i32(44),
  referenceId: u32(48),
});

export const Fudge = layout({ size: 20 }, {
  address: address(0),
  which: u32(4),
  time: longFixed(8),
  value: u32(16),
});

export const ClockDebug = layout({ size: 332 }, {
  address: address(0),
  valueCount: u8(4),
  timeCount: u8(5),
  /** A bit for each value that is signed, and for each time that is a duration. */
  signedValues: u16(6),
  signedTimes: u32(8),
  values: list(u32, 12, 16, 4),
  times: list(timestamp, 76, 32, 8),
});

/** As in `struct timex`: times in microseconds, `offset` and `ppsJitter` in ns with `STA_NANO`. */
export const KernelInfo = layout({ size: 60 }, {
  offset: i32(0),
  frequency: fixed(4),
  maxError: i32(8),
  estimatedError: i32(12),
  status: u16(16),
  shift: u16(18),
  constant: i32(20),
  precision: i32(24),
  tolerance: fixed(28),
  ppsFrequency: fixed(32),
  ppsJitter: i32(36),
  ppsStability: fixed(40),
  jitterCount: i32(44),
  calibrationCount: i32(48),
  errorCount: i32(52),
  stabilityCount: i32(56),
});

export const InterfaceStats = layout({ size: 136, ipv6Flag: 48 }, {
  address: address(0),
  broadcast: address(16),
  mask: address(32),
  name: text(52, 32),
  flags: u32(84),
  ttl: u32(88),
  multicastGroups: u32(92),
  received: u32(96),
  sent: u32(100),
  notSent: u32(104),
  uptime: u32(108),
  scope: u32(112),
  index: u32(116),
  number: u32(120),
  peers: u32(124),
  ignored: u8(130),
  /** 1 it exists, 2 it was just created, 3 it was just deleted. */
  action: u8(131),
});
