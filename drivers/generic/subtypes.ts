/** The receivers of the generic driver, by the numbers that ntpd and NTPsec give them. */

import type { Seconds } from "../../src/base/time.ts";
import type { BaudRate } from "../../src/host/devices.ts";
import type { TextDevice } from "../timecodes/receiver.ts";
import * as formats from "./formats.ts";

/** A DCF77 module on the receive line. It may draw its power from one modem line against the other. */
export interface RawDevice {
  readonly baud: BaudRate;
  readonly raised?: "dtr" | "rts";
}

export interface Subtype {
  readonly description: string;
  readonly referenceId: string;
  /** Log2 seconds. */
  readonly precision: number;
  /** From the second to the arrival of the on-time character: the default of `time1`. */
  readonly delay: Seconds;
  readonly device: TextDevice | RawDevice;
}

function row(
  description: string,
  referenceId: string,
  delay: Seconds,
  device: TextDevice | RawDevice,
): Subtype {
  // A long-wave signal's edges are slow, unless its phase code is used.
  const exact = referenceId === "GPS" || referenceId === "DCFp";
  const precision = "formats" in device ? exact ? -10 : -7 : -6;
  return { description, referenceId, precision, delay, device };
}

function raw(name: string, delay: Seconds, device: RawDevice): Subtype {
  return row(`Raw DCF77 (${name})`, "DCFa", delay, device);
}

const MEINBERG: TextDevice = { baud: 9600, framing: "7E2", formats: formats.MEINBERG };
const MEINBERG_AM = row("Meinberg DCF77 C51 or compatible", "DCFa", 0.01, MEINBERG);
const MEINBERG_GPS = row("Meinberg GPS receiver", "GPS", 0.001968, {
  baud: 19200,
  formats: formats.MEINBERG,
});

export const SUBTYPES: Readonly<Record<number, Subtype | undefined>> = {
  0: row("Meinberg DCF77 PZF, TCXO", "DCFp", 0.001968, MEINBERG),
  1: row("Meinberg DCF77 PZF, OCXO", "DCFp", 0.001968, MEINBERG),
  2: MEINBERG_AM,
  3: row("ELV DCF7000", "DCFa", 0.405, { baud: 9600, framing: "8O1", formats: [formats.ELV] }),
  5: raw("Conrad module", 0.292, { baud: 50 }),
  6: raw("TimeBrick", 0.21, { baud: 50 }),
  7: MEINBERG_GPS,
  8: raw("IGEL:clock", 0.258, { baud: 1200 }),
  9: row("Trimble GPS, TAIP", "GPS", 0, {
    baud: 4800,
    formats: [formats.TAIP],
    // No positions; checksums, and nothing else added; the time every two seconds.
    setUp: ">FPV00000000<>SRM;ID_FLAG=F;CS_FLAG=T;EC_FLAG=F;FR_FLAG=T;CR_FLAG=F<>FTM00020001<",
  }),
  11: row("Radiocode RCC 8000", "MSF", 0, {
    baud: 2400,
    formats: [formats.RCC8000],
    request: "\r",
  }),
  12: row("HOPF 6021", "DCF", 0, { baud: 9600, formats: [formats.HOPF] }),
  13: row("Diem Computime", "DCF", 0, { baud: 9600, framing: "7N2", formats: [formats.COMPUTIME] }),
  14: raw("DTR high, RTS low", 0.258, { baud: 50, raised: "dtr" }),
  15: row("Wharton 400A", "DCF", 11 / 9600, {
    baud: 9600,
    framing: "8E1",
    formats: [formats.WHARTON],
  }),
  16: raw("DTR low, RTS high", 0.258, { baud: 50, raised: "rts" }),
  17: row("Varitext", "MSF", 0, { baud: 9600, framing: "7O1", formats: [formats.VARITEXT] }),
  18: MEINBERG_GPS,
  19: raw("Gude Expert mouseCLOCK USB", 0.425, { baud: 4800 }),
  20: raw("DTR high, RTS low, 75 baud", 0.258, { baud: 75, raised: "dtr" }),
  21: raw("DTR low, RTS high, 75 baud", 0.258, { baud: 75, raised: "rts" }),
  22: MEINBERG_AM,
  23: MEINBERG_GPS,
  24: row("SEL-240x", "GPS", 0, { baud: 9600, formats: [formats.SEL], setUp: "BUB8" }),
};
