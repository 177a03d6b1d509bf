/** Makes docs/reference/differences.md from the table: `deno task differences`. */

import { DIFFERENCES } from "../../src/config/differences/mod.ts";
import { ROOT } from "../support/process.ts";

export const PAGE = `${ROOT}/docs/reference/differences.md`;

const HEAD = `# Differences from ntpd and NTPsec

<!-- Made by \`deno task differences\`, from src/config/differences/. -->

Where this daemon acts otherwise on the same file, and means to. The ntpd column is 4.2.8p18 against a file in ntpd's [dialect](configuration.md#dialects), and the NTPsec column is 1.2 against a file in NTPsec's. An empty cell is no difference, or a feature that the daemon lacks. \`ntpd --check\` names the lines of a file that a row concerns.

The [drivers](reference-clocks.md), [variables](control.md#variables), [Autokey](autokey.md) and [sntp](sntp.md) have their differences on their own pages.

| Topic | ntpd | NTPsec | Here |
| --- | --- | --- | --- |
`;

/** As it is before `deno fmt` lines the columns up. */
export function page() {
  const rows = DIFFERENCES.map(({ topic, ntpd = "", ntpsec = "", here }) =>
    `| ${topic} | ${ntpd} | ${ntpsec} | ${here} |\n`
  );
  return HEAD + rows.join("");
}

if (import.meta.main) Deno.writeTextFileSync(PAGE, page());
