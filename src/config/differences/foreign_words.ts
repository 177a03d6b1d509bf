/** The words that are read here, but that the daemon of a dialect takes for syntax errors. */

import type { ShownLine } from "../parse.ts";
import type { Dialect } from "../settings/dialect.ts";

const SOURCE = "(server|peer|pool) \\S+ (.* )?";
const RULE = "(un)?restrict \\S+ (.* )?";
/** The peers take a mask only straight after the address. */
const LATE_MASK = "(un)?restrict (-[46] )?[^-\\s]\\S* .+ mask";

/**
 * The starts of lines that a daemon's own users may have left in a file, to no effect until now.
 * This daemon's own additions are not among them, nor lines that get a warning.
 */
const FOREIGN: Readonly<Record<Dialect, readonly string[]>> = {
  ntpd: [
    "clientlimit|clientperiod",
    "restrict (-[46] )?\\S+/\\d+",
    `${RULE}non-ntpport`,
    LATE_MASK,
    "statistics (.* )?(usestats|ntsstats|ntskestats) \\S+",
    `${SOURCE}bias`,
    "server 127\\.127\\.\\S+ (.* )?(time[12]|stratum|refid|flag[1-4]|path|ppspath|baud)",
    "fudge .* (mode|flag[1-4] (false|yes|no|on|off))",
    "mru (.* )?minage",
    "(enable|disable) (.* )?pll",
    "broadcastclient \\S+",
  ],
  ntpsec: [
    "broadcast(client|delay)?|multicastclient|manycast(client|server)|ttl|trap|device",
    "crypto|keysdir|ident|automax|revoke|delrestrict|clientlimit|clientperiod",
    `${RULE}(noepeer|ippeerlimit|lowpriotrap|serverresponse|non-ntpport)`,
    LATE_MASK,
    `${SOURCE}(autokey|preempt|xleave|xmtnonce|ttl|ident)`,
    "(fudge|refclock) .* (minjitter|flag[1-4] (false|yes|no|on|off))",
    "fudge .* mode",
    "tos (.* )?(basedate|bcpollbstep|beacon)",
    "(enable|disable) (.* )?(auth|bclient|mode7|pll)",
    "(statistics|filegen) (.* )?cryptostats",
  ],
};

const PATTERNS = Object.fromEntries(
  Object.entries(FOREIGN).map((
    [dialect, starts],
  ) => [dialect, new RegExp(`^(?:${starts.join("|")})(?: |$)`)]),
);

export function isForeignLine({ words }: ShownLine, dialect: Dialect): boolean {
  return PATTERNS[dialect].test(words.join(" "));
}
