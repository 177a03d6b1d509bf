/** The kernel's time variables, as NTPsec's `ntptime` prints them. */

import { fromUnix } from "../../base/time.ts";
import { PRODUCT, VERSION } from "../../base/version.ts";
import { Status, type TimexFields } from "../../host/linux/timex.ts";
import { formatTimestamp } from "../../wire/mode6_data.ts";
import { digits, right } from "../query/format.ts";

/** What one call gave: its fields, and the clock's state as its result. */
export type Answer = TimexFields & { readonly state: number };

const STATES = ["OK", "INS", "DEL", "OOP", "WAIT", "ERROR"];
/** Lowest bit first. */
const MODE_BITS = "OFFSET FREQUENCY MAXERROR ESTERROR STATUS TIMECONST - - - - - - MICRO NANO";
const STATUS_BITS = "PLL PPSFREQ PPSTIME FLL INS DEL UNSYNC FREQHOLD " +
  "PPSSIGNAL PPSJITTER PPSWANDER PPSERROR CLOCKERR NANO MODE CLK";

function bitsText(bits: number, names: string): string {
  const set = names.split(" ").filter((name, bit) => bits & 1 << bit && name !== "-");
  return `0x${bits.toString(16)} (${set.join(",")})`;
}

function wordsOfTime(
  { seconds, fraction, status, state }: Answer,
): Record<"state" | "stamp" | "iso" | "local" | "fraction", string> {
  const nano = (status & Status.nano) !== 0;
  const nanoseconds = nano ? fraction : fraction * 1000;
  const date = new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
  const [weekday, month] = date.toDateString().split(" ");
  const clock = date.toTimeString().slice(0, 8);
  return {
    state: STATES[state] ?? `TIME-#${state}`,
    stamp: formatTimestamp(fromUnix(seconds, nanoseconds)).slice(2),
    iso: date.toISOString(),
    local: `${weekday} ${month} ${right(date.getDate(), 2)} ${clock} ${date.getFullYear()}`,
    fraction: `.${digits(fraction, nano ? 9 : 6)}`,
  };
}

function wordsOfLoop(loop: Answer): Record<string, string | number> {
  const microseconds = (value: number) =>
    (value / (loop.status & Status.nano ? 1000 : 1)).toFixed(3);
  const ppm = (value: number, decimals = 3) => (value / 2 ** 16).toFixed(decimals);
  return {
    state: STATES[loop.state] ?? `TIME-#${loop.state}`,
    modes: bitsText(loop.modes, MODE_BITS),
    status: bitsText(loop.status, STATUS_BITS),
    offset: microseconds(loop.offset),
    frequency: ppm(loop.freq),
    interval: 2 ** loop.shift,
    precision: loop.precision.toFixed(3),
    tolerance: ppm(loop.tolerance, 0),
    ppsFrequency: ppm(loop.ppsfreq),
    stability: ppm(loop.stabil),
    jitter: microseconds(loop.jitter),
  };
}

function errorsOf({ maxerror, esterror }: Answer): string {
  return `  maximum error ${maxerror} us, estimated error ${esterror} us`;
}

export function timeLines(time: Answer, raw: boolean): string[] {
  const { state, stamp, iso, local, fraction } = wordsOfTime(time);
  const rawTimes = `  ntptime=${stamp} unixtime=${time.seconds.toString(16)}${fraction} ${local}\n`;
  return [
    `ntp_gettime() returns code ${time.state} (${state})`,
    `  time ${stamp} ${iso}, (${fraction}),`,
    `${errorsOf(time)}${raw ? rawTimes : ""}, TAI offset ${time.tai}`,
  ];
}

export function loopLines(loop: Answer): string[] {
  const words = wordsOfLoop(loop);
  const pulses = [
    `  pps frequency ${words.ppsFrequency} ppm, stability ${words.stability} ppm, ` +
    `jitter ${words.jitter} us,`,
    `  intervals ${loop.calcnt}, jitter exceeded ${loop.jitcnt}, ` +
    `stability exceeded ${loop.stbcnt}, errors ${loop.errcnt}.`,
  ];
  return [
    `ntp_adjtime() returns code ${loop.state} (${words.state})`,
    `  modes ${words.modes},`,
    `  offset ${words.offset} us, frequency ${words.frequency} ppm, interval ${words.interval} s,`,
    `${errorsOf(loop)},`,
    `  status ${words.status},`,
    `  time constant ${loop.constant}, precision ${words.precision} us, ` +
    `tolerance ${words.tolerance} ppm,`,
    ...loop.shift === 0 ? [] : pulses,
  ];
}

/** The two errors stand twice, as in the original: before the changes, and after. */
export function asJson(time: Answer, loop: Answer): string {
  const [before, after] = [wordsOfTime(time), wordsOfLoop(loop)];
  const pulses = {
    "pps-frequency": after.ppsFrequency,
    "stability": after.stability,
    "jitter": after.jitter,
    "intervals": loop.calcnt,
    "jitter-exceeded": loop.jitcnt,
    "stability-exceeded": loop.stbcnt,
    "errors": loop.errcnt,
  };
  const members = [{
    "gettime-code": time.state,
    "gettime-status": `"${before.state}"`,
    "time": `"${before.iso}"`,
    "fractional-time": `"${before.fraction}"`,
    "maximum-error": time.maxerror,
    "estimated-error": time.esterror,
    "TAI-offset": time.tai,
  }, {
    "adjtime-code": loop.state,
    "adjtime-status": `"${after.state}"`,
    "modes": `"${after.modes}"`,
    "offset": after.offset,
    "frequency": after.frequency,
    "interval": after.interval,
    "maximum-error": loop.maxerror,
    "estimated-error": loop.esterror,
    "status": `"${after.status}"`,
    "time-constant": loop.constant,
    "precision": after.precision,
    "tolerance": after.tolerance,
    ...loop.shift === 0 ? {} : pulses,
    "version": `"${PRODUCT}-${VERSION}"`,
  }].flatMap((group) => Object.entries(group));
  return `{${members.map(([name, value]) => `"${name}":${value}`).join(",")}}`;
}
