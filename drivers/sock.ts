/** chrony's socket protocol, in which gpsd and others send a datagram for each sample. */

import { add, difference, fromUnix, type Seconds, type Timestamp } from "../src/base/time.ts";
import { Leap } from "../src/wire/packet.ts";
import { isoTime } from "./calendar.ts";
import { ClockSource, type Driver, type Trouble } from "./driver.ts";
import { usePulse } from "./pps.ts";
import { PULSE_PRECISION, pulseCorrection } from "./pulse_input.ts";
import { measureUtc } from "./tai.ts";
import { isOnSecond, TIMECODE_PRECISION, TimecodeDelay } from "./timecode_delay.ts";

/** The datagram, in the machine's byte order. It starts with a `struct timeval`. */
export const SockSample = { offset: 16, pulse: 24, leap: 28, magic: 36, size: 40 } as const;
/** Spells `SOCK`. */
export const SOCK_MAGIC = 0x534f434b;

const MAX_AGE: Seconds = 5;

export type Sample =
  | { readonly stamp: Timestamp; readonly time: Timestamp; readonly leap: number }
  /** When a second began, which another source must number. */
  | { readonly stamp: Timestamp; readonly pulse: Timestamp };

export function decodeSample(bytes: Uint8Array): Sample | Trouble {
  const malformed = (what: string): Trouble => ({
    trouble: "bad_format",
    detail: `a datagram has ${what}`,
  });
  if (bytes.length !== SockSample.size) {
    return malformed(`${bytes.length} bytes, not ${SockSample.size}`);
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (view.getUint32(SockSample.magic, true) !== SOCK_MAGIC) {
    return malformed("a wrong magic number");
  }
  const [seconds, micro] = [0, 8].map((at) => Number(view.getBigInt64(at, true)));
  const offset = view.getFloat64(SockSample.offset, true);
  const possible = (time: number) => time >= 0 && time < 2 ** 32;
  if (!possible(seconds) || !possible(seconds + offset) || micro < 0 || micro >= 1e6) {
    return malformed("an impossible time");
  }
  const stamp = fromUnix(seconds, micro * 1000);
  const leap = view.getUint32(SockSample.leap, true);
  if (leap === Leap.unknown) {
    return { trouble: "bad_signal", detail: "the writer is not synchronised" };
  }
  if (view.getInt32(SockSample.pulse, true)) {
    // As chronyd takes it, a pulse's offset has the other sign: it is the system's time less the true.
    return { stamp, pulse: add(fromUnix(seconds + Math.round(micro / 1e6 - offset)), offset) };
  }
  if (leap > Leap.unknown) return malformed("an impossible leap flag");
  return { stamp, time: add(stamp, offset), leap };
}

export const driver: Driver = {
  description: "chrony socket",
  referenceId: "SOCK",
  precision: PULSE_PRECISION,
  clockSource: ClockSource.other,
  polls: [4, 4],
  start(clock) {
    const { fudge } = clock;
    const { path = `/run/ntpd-ts/refclock${clock.unit}.sock` } = fudge;
    // gpsd's name for the socket of a receiver's timecodes. The others get its pulses.
    const delay = /\bchrony\.clk\./.test(path) ? new TimecodeDelay(clock, "time1") : undefined;
    clock.openSocket(path, (bytes, arrival) => {
      const sample = decodeSample(bytes);
      if ("trouble" in sample) return clock.report(sample);
      const age = difference(arrival, sample.stamp);
      if (age < -1 || age > MAX_AGE) {
        return clock.report({ trouble: "bad_time", detail: "the sample is stale" });
      }
      if ("pulse" in sample) return void usePulse(clock, sample.pulse, { role: "pps" });
      clock.timecode = isoTime(sample.time);
      const reading = { ...sample, time: add(sample.time, fudge.time1) };
      if (delay) return delay.use({ ...reading, precision: TIMECODE_PRECISION });
      if (isOnSecond(sample.time)) clock.offerPulse(add(sample.stamp, -pulseCorrection(clock)));
      measureUtc(clock, reading);
    });
    return { poll: () => fudge.flag4 && clock.timecode && clock.clockstats(clock.timecode) };
  },
};
