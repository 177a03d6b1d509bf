/** Receivers of the Japanese time station JJY (type 40), and a GPS clock that is like them. */

import { ClockSource, type Driver } from "../driver.ts";
import { jjySubtype } from "../subtypes.ts";
import { type TextDevice, TextReceiver } from "../timecodes/receiver.ts";
import { CDEX, CITIZEN, ECHO, SEIKO } from "./formats.ts";
import { type TristateDevice, TristateReceiver } from "./tristate.ts";

type Subtype = { readonly description: string } & (TextDevice | TristateDevice);

const SUBTYPES: Readonly<Record<number, Subtype | undefined>> = {
  1: { description: "Tristate TS-JJY01 or TS-JJY02", onTime: "stim" },
  2: { description: "C-DEX JST2000", baud: 9600, formats: [CDEX], request: "\x051J\x03" },
  3: { description: "Echo Keisokuki LT-2000", baud: 9600, formats: [ECHO], setUp: "C" },
  4: { description: "Citizen T.I.C. JJY-200", baud: 4800, formats: [CITIZEN] },
  5: { description: "Tristate TS-GPSclock-01", onTime: "time" },
  6: { description: "Seiko TDC-300", baud: 2400, formats: [SEIKO] },
};

export const driver: Driver = {
  description: "JJY Receiver",
  referenceId: "JJY",
  precision: -3,
  clockSource: ClockSource.lfRadio,
  variant(fudge) {
    const subtype = SUBTYPES[jjySubtype(fudge)];
    if (!subtype) return {};
    // The one that is asked for the time cuts it to tenths.
    return { description: subtype.description, repeatability: "request" in subtype ? 0.1 : 0.001 };
  },
  start(clock) {
    const subtype = SUBTYPES[jjySubtype(clock.fudge)];
    if (!subtype) return {};
    const path = `/dev/jjy${clock.unit}`;
    return "formats" in subtype
      ? new TextReceiver(clock, path, subtype, { delay: () => clock.fudge.time1 })
      : new TristateReceiver(clock, path, subtype);
  },
};
