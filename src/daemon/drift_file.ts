/** The drift file: one line, the frequency correction in parts per million. */

import { decodeText } from "../base/encoding.ts";
import { hasCode } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import type { Files } from "../host/host.ts";

const MAX_PPM = 500;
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

export function writeDrift(files: Files, path: string, frequency: number): void {
  files.replace(path, `${(frequency * 1e6).toFixed(6)}\n`);
}
