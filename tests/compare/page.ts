/** Makes docs/reference/differences.md from the table: `deno task differences`. */

import { DIFFERENCES } from "../../src/config/differences/mod.ts";
import { ROOT } from "../support/process.ts";

export const PAGE = `${ROOT}/docs/reference/differences.md`;

const HEAD = `# Differences from ntpd and NTPsec

<!-- Made by \`deno task differences\`, from src/config/differences/. -->

Where this daemon deliberately acts differently on the same file. The ntpd column is 4.2.8p18 against a file in ntpd's [dialect](configuration.md#dialects), and the NTPsec column is 1.2 against a file in NTPsec's. An empty cell means no difference, or that the feature does not exist there. \`ntpd --check\` names the lines of a file that a row concerns.

The [drivers](reference-clocks.md), [variables](control.md#variables), [Autokey](autokey.md) and [sntp](sntp.md) have their differences on their own pages.

| Topic | ntpd | NTPsec | Here |
| --- | --- | --- | --- |
`;

/** As it is before `deno fmt` lines the columns up. */
export function page() {
  const rows = DIFFERENCES.map(({ topic, ntpd = "", ntpsec = "", here }) =>
    `| ${topic} | ${ntpd} | ${ntpsec && ntpsec === ntpd ? "Likewise." : ntpsec} | ${here} |\n`
  );
  return HEAD + rows.join("");
}

if (import.meta.main) Deno.writeTextFileSync(PAGE, page());
