/** Servers that spread a leap second over hours, and never announce it. */

import { referenceIdOf } from "../../wire/packet.ts";

const NAMES = [
  /^time[1-4]?\.google\.com$/,
  /^time\.android\.com$/,
  /^metadata\.google\.internal$/,
  /^216\.239\.35\.(0|4|8|12)$/,
  /^2001:4860:4806:([48c]:)?:$/,
  /^time\.aws\.com$/,
  /^(169\.254\.169\.123|fd00:ec2::123)$/,
  /^time[1-5]?\.facebook\.com$/,
];

export const SMEAR_ADVICE = "a leap file beside it applies the second twice, and leaves the " +
  "clock up to a second out: remove the leap file, or use servers that do not smear";

/** Whether a name or an address is that of a public service which is known to smear. */
export function isKnownToSmear(host: string): boolean {
  const name = host.toLowerCase().replace(/\.$/, "");
  return NAMES.some((pattern) => pattern.test(name));
}

/** Whether a reference ID is Google's, or the one that ntpd gives while it smears. */
export function showsSmear(stratum: number, referenceId: number): boolean {
  return stratum === 1 ? referenceId === referenceIdOf("GOOG") : referenceId >>> 24 === 254;
}
