/**
 * The drift file: one line, the frequency correction in parts per million. A value that ntpd would
 * accept means what it does there: it is added to whatever the operator has set the kernel's tick
 * to. A larger one is the whole correction.
 */

import { decodeText } from "../base/encoding.ts";
import { hasCode } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import type { Clock, Files } from "../host/host.ts";

const NTPD_RANGE = 500e-6;
/** What a clock that is a tenth slow needs, and a margin. */
const MAX_PPM = 125_000;
const MAX_BYTES = 1024;

/** The stored frequency; undefined, with a message unless it is just absent, if there is none. */
export function readDrift(files: Files, path: string, log: Log): number | undefined {
  try {
    const [word] = decodeText(files.read(path, MAX_BYTES)).trim().split(/\s+/);
    if (word !== "" && Math.abs(Number(word)) <= MAX_PPM) return Number(word) * 1e-6;
    log.warning(`${path} holds no frequency within ${MAX_PPM} ppm: it will be learned anew`);
  } catch (error) {
    if (!hasCode(error, "ENOENT")) log.warning(`cannot read the drift file ${messageOf(error)}`);
  }
  return undefined;
}

/**
 * The frequency to start from, given any stored one, and the part of it that is the operator's tick.
 * A tick may also be what an earlier run has left, and is then part of the stored value already.
 */
export function startingFrequency(
  stored: number | undefined,
  clock: Pick<Clock, "frequency" | "tickFrequency">,
): { frequency: number; tick: number } {
  const [found, tick] = [clock.frequency(), clock.tickFrequency?.() ?? 0];
  const steeredBefore = found !== tick;
  if (stored === undefined) return { frequency: found, tick };
  const whole = Math.abs(stored) > NTPD_RANGE ||
    (steeredBefore && Math.abs(found - stored) < Math.abs(found - tick - stored));
  return whole ? { frequency: stored, tick: 0 } : { frequency: tick + stored, tick };
}

/** Whether ntpd could hold a clock at this frequency, with the tick as the operator has set it. */
export function isOrdinary(frequency: number, tick: number): boolean {
  return Math.abs(frequency - tick) <= NTPD_RANGE;
}

/** What the file holds for a frequency. */
export function storedValue(frequency: number, tick: number): number {
  return isOrdinary(frequency, tick) ? frequency - tick : frequency;
}

export function writeDrift(files: Files, path: string, frequency: number): void {
  files.replace(path, `${(frequency * 1e6).toFixed(6)}\n`);
}
