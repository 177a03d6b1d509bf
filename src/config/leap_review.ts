/** What is found wrong with the leap second file, or beside it. */

import { isoDate } from "../base/text.ts";
import { LeapFileError, MAX_LEAP_FILE_BYTES, parseLeapFile } from "../sync/leap/leap_file.ts";
import { isKnownToSmear, SMEAR_ADVICE } from "../sync/leap/smearing.ts";
import type { Inspection, Review } from "./review.ts";

export function reviewLeapFile(review: Review): void {
  const smearing = review.config.sources.find(({ host, options }) =>
    isKnownToSmear(host) && !options.noselect
  );
  if (smearing) review.warn(`${smearing.host} smears leap seconds: ${SMEAR_ADVICE}`);
}

export function inspectLeapFile(inspection: Inspection, path: string, checkHash: boolean): void {
  const text = inspection.text(path, "the leap file", MAX_LEAP_FILE_BYTES);
  if (text === undefined) return;
  try {
    const { hash, expires } = parseLeapFile(text);
    if (checkHash && hash === "bad") {
      throw new LeapFileError(0, "its hash is wrong, so it is not used: download the file again");
    }
    if (checkHash && hash === "missing") {
      inspection.warn(`${path} has no hash line (#h): use the leap-seconds.list of tzdata`);
    }
    if (expires * 1000 < Date.now()) {
      const date = isoDate(expires);
      inspection.warn(`${path} expired on ${date}: update tzdata, or download the file again`);
    }
  } catch (error) {
    if (!(error instanceof LeapFileError)) throw error;
    inspection.report({ file: path, line: error.line, severity: "error", message: error.message });
  }
}
