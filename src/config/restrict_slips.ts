/** Whether a slip in a `restrict` line would open access. */

import { canonicalAddress } from "../base/address.ts";
import { Restrict } from "../wasm/access_list.ts";
import type { Config } from "./config.ts";
import type { Guard } from "./directive.ts";
import { flagsOfEveryNetwork } from "./restrict_review.ts";
import { nearest } from "./spelling.ts";

/** Stands for a limit that no flag of another rule makes up for, but `ignore`. */
const OTHER_LIMIT = 1 << 16;

/** The words of a rule that keep something from a sender. */
const LIMITS: Readonly<Record<string, number>> = {
  ...Restrict,
  kod: 0,
  mssntp: 0,
  flake: 0,
  epeer: 0,
  serverresponse: 0,
  ntpport: OTHER_LIMIT,
  ippeerlimit: OTHER_LIMIT,
};

function limitsIn(words: readonly string[]): number {
  const names = Object.keys(LIMITS);
  return words.reduce((limits, word) => {
    const meant = nearest(word, names) ??
      names.find((name) => LIMITS[name] && (word.startsWith(name) || word.endsWith(name)));
    return limits | (meant ? LIMITS[meant] : /^no[a-z_-]{3,}$/.test(word) ? OTHER_LIMIT : 0);
  }, 0);
}

/** Whether a rule with these flags refuses all that `wanted` would. */
function covers(flags: number, wanted: number): boolean {
  const implied = flags & Restrict.noquery
    ? Restrict.nomodify | Restrict.notrap | Restrict.lowpriotrap | Restrict.nomrulist
    : 0;
  return (flags & Restrict.ignore) !== 0 || (wanted & ~(flags | implied)) === 0;
}

function namesHosts(word: string): boolean {
  return canonicalAddress(word.replace(/[[\]]|\/.*/g, "")) !== undefined ||
    /mask$|^\/\d/.test(word);
}

export const guardRestriction: Guard = (lost, kept) => {
  const [keptLimits, lostLimits] = [limitsIn(kept.slice(1)), limitsIn(lost)];
  if (kept.length > 0 && !covers(keptLimits, lostLimits)) return true;
  // Hosts that the line was meant for, and does not reach, fall under some wider rule.
  const unreached = kept.length === 0 || lost.some(namesHosts) ? keptLimits | lostLimits : 0;
  return unreached !== 0 && ((config: Config) => !covers(flagsOfEveryNetwork(config), unreached));
};
