/** Tells a mistaken program's name from a server's, either of which may be ntpd's first argument. */

import { Fatal } from "../base/errors.ts";
import { nearest } from "../config/spelling.ts";
import type { Resolution } from "../host/host.ts";

/** Refused without a lookup, since some resolvers have an address for every name. */
const OF_OTHER_SUITES: readonly string[] = `ntpmon ntpstat ntpwait ntpkeygen ntpleapfetch ntpviz
  ntpsweep ntpfrob ntpshmmon ntpsnmpd ntploggps ntplogtemp ntpdate-debian update-leap tickadj
  calc_tickadj xntpd xntpdc chronyd chronyc`.split(/\s+/);

/**
 * Throws for a bare word that no host is called. Left to the daemon, `ntpdaet -q HOST` would set the
 * clock by two servers.
 */
export async function refuseUnknownProgram(
  word: string | undefined,
  programs: readonly string[],
  resolve: (name: string) => Promise<Resolution>,
): Promise<void> {
  if (word === undefined || /^-|[.:]/.test(word)) return;
  if (!OF_OTHER_SUITES.includes(word) && "addresses" in await resolve(word)) return;
  const meant = nearest(word, programs);
  throw new Fatal(
    `"${word}" is no program of this suite${meant ? ` (did you mean ${meant}?)` : ""}: ` +
      `ntpd --help lists them. If it is a server, put it after the flags, or after --`,
  );
}
