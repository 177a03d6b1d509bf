/** Which subtypes the drivers lack. The configuration is checked by this without loading them. */

import type { Fudge } from "./driver.ts";

type Choice = Partial<Pick<Fudge, "subtype" | "mode">>;

/** Added to the generic driver's subtype, it turns the pulses on. */
export const PULSES_BIT = 128;

export function genericSubtype({ subtype, mode = 0 }: Choice): number {
  return (subtype ?? mode) & ~PULSES_BIT;
}

export function jjySubtype({ subtype, mode = 0 }: Choice): number {
  return (subtype ?? mode) || 1;
}

/** The name of the chosen subtype, if the driver lacks it. */
export function genericLacks(choice: Choice): string | undefined {
  const subtype = genericSubtype(choice);
  if (subtype === 4) return "generic subtype 4 (Schmid DCF77 receiver)";
  if (subtype === 10) return "generic subtype 10 (Trimble TSIP)";
  return subtype < 0 || subtype > 24 ? `generic subtype ${subtype} (the last is 24)` : undefined;
}

export function jjyLacks(choice: Choice): string | undefined {
  const subtype = jjySubtype(choice);
  if (subtype >= 100 && subtype <= 180) return `jjy subtype ${subtype} (Telephone JJY)`;
  return subtype > 6 ? `jjy subtype ${subtype} (the last is 6)` : undefined;
}
