/** ntpd's PARSE driver (type 8), which NTPsec calls generic: DCF77, Meinberg and other receivers. */

import { isoTime } from "../calendar.ts";
import { type ClockContext, ClockSource, type Driver, type Receiver } from "../driver.ts";
import { genericSubtype, PULSES_BIT } from "../subtypes.ts";
import { type Fudges, TimecodeOutput } from "../timecodes/output.ts";
import { TextReceiver } from "../timecodes/receiver.ts";
import { Dcf77Decoder } from "./dcf77.ts";
import { type RawDevice, SUBTYPES } from "./subtypes.ts";

function fudgesOf({ fudge, unit }: ClockContext): Fudges {
  const pulsed = ((fudge.subtype ?? 0) | fudge.mode) & PULSES_BIT;
  return {
    delay: () => fudge.time1,
    // Under `flag1`, `time2` is for how long ntpd trusts a receiver that has lost its signal.
    pulseDelay: () => pulsed ? fudge.flag1 ? 0 : fudge.time2 : undefined,
    ppsPath: `/dev/refclockpps-${unit}`,
    deletes: () => fudge.flag4,
  };
}

function startRaw(clock: ClockContext, defaultPath: string, device: RawDevice): Receiver {
  const { path = defaultPath, baud = device.baud } = clock.fudge;
  const decoder = new Dcf77Decoder();
  // The parity bit is part of the built-in delay, and a long mark may be taken for a break.
  const line = { framing: device.baud === 1200 ? "8N1" : "8E1", breaks: true } as const;
  const port = clock.openSerial(path, baud, (bytes, stamp) => {
    for (const byte of bytes) {
      const outcome = decoder.push(byte, clock.monotonic(), clock.baseDate);
      if ("trouble" in outcome) clock.report(outcome);
      else {
        clock.timecode = isoTime(outcome.time);
        output.give(outcome, stamp);
      }
    }
  }, line);
  if (device.raised) {
    for (const name of ["dtr", "rts"] as const) port.setLine(name, name === device.raised);
  }
  const output = new TimecodeOutput(clock, fudgesOf(clock), { path, port });
  return { poll: () => clock.timecode && clock.clockstats(clock.timecode) };
}

export const driver: Driver = {
  description: "Generic reference clock",
  referenceId: "DCF",
  precision: -7,
  repeatability: 0.001,
  clockSource: ClockSource.lfRadio,
  variant(fudge) {
    const subtype = SUBTYPES[genericSubtype(fudge)];
    if (!subtype) return {};
    const { description, referenceId, precision, delay } = subtype;
    const clockSource = referenceId === "GPS" ? ClockSource.uhfRadio : ClockSource.lfRadio;
    return { description, referenceId, precision, clockSource, time1: delay };
  },
  start(clock) {
    const { fudge, unit } = clock;
    const device = SUBTYPES[genericSubtype(fudge)]?.device;
    if (!device) return {};
    if (fudge.flag1 && fudge.time2 !== 0) {
      clock.warn("the trust time of time2 is ignored: a receiver gives time only while locked");
    }
    const path = `/dev/refclock-${unit}`;
    return "formats" in device
      ? new TextReceiver(clock, path, device, fudgesOf(clock))
      : startRaw(clock, path, device);
  },
};
