/** `struct timex`, and its constants. */

/** Offsets in `struct timex`. */
export const Timex = {
  modes: 0,
  offset: 8,
  freq: 16,
  maxerror: 24,
  esterror: 32,
  status: 40,
  constant: 48,
  precision: 56,
  tolerance: 64,
  seconds: 72,
  fraction: 80,
  tick: 88,
  ppsfreq: 96,
  jitter: 104,
  shift: 112,
  stabil: 120,
  jitcnt: 128,
  calcnt: 136,
  errcnt: 144,
  stbcnt: 152,
  tai: 160,
} as const;
export const TIMEX_SIZE = 208;

export const Adjust = {
  offset: 0x1,
  frequency: 0x2,
  maxError: 0x4,
  estError: 0x8,
  status: 0x10,
  timeConstant: 0x20,
  tai: 0x80,
  setOffset: 0x100,
  micro: 0x1000,
  nano: 0x2000,
  tick: 0x4000,
  singleShot: 0x8001,
} as const;

export const Status = {
  pll: 0x1,
  ppsFrequency: 0x2,
  ppsTime: 0x4,
  insert: 0x10,
  delete: 0x20,
  unsynchronised: 0x40,
  frequencyHold: 0x80,
  nano: 0x2000,
} as const;

export type TimexFields = Record<keyof typeof Timex, number>;

const INT_FIELDS: ReadonlySet<string> = new Set(["modes", "status", "shift", "tai"]);

export function encodeTimex(request: Partial<TimexFields>): Uint8Array<ArrayBuffer> {
  const view = new DataView(new ArrayBuffer(TIMEX_SIZE));
  for (const [name, value] of Object.entries(request)) {
    const at = Timex[name as keyof typeof Timex];
    if (INT_FIELDS.has(name)) view.setInt32(at, value, true);
    else view.setBigInt64(at, BigInt(Math.round(value)), true);
  }
  return new Uint8Array(view.buffer);
}

export function decodeTimex(bytes: Uint8Array): TimexFields {
  const view = new DataView(bytes.buffer, bytes.byteOffset, TIMEX_SIZE);
  const fields = Object.entries(Timex).map(([name, at]) => [
    name,
    INT_FIELDS.has(name) ? view.getInt32(at, true) : Number(view.getBigInt64(at, true)),
  ]);
  return Object.fromEntries(fields);
}
