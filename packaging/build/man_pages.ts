/** Man pages, made from each program's `--help` and its page of the manual. */

import { Fatal } from "../../src/base/errors.ts";
import { PRODUCT, VERSION } from "../../src/base/version.ts";
import { PROGRAMS } from "../../src/tools/programs.ts";
import { ROOT, run } from "./shell.ts";

/**
 * The section, the page of the manual, and the summary. A page is found by its file name, in any
 * folder of docs/. If it has a `## NAME` section, only that is used. Section 8 goes in /usr/sbin.
 */
export const MAN_PAGES: Readonly<Record<string, readonly [1 | 5 | 8, string, string]>> = {
  "ntpd": [8, "ntpd.md", "keep the clock right, and serve time"],
  "ntp.conf": [5, "configuration.md", "the configuration of ntpd"],
  "ntp.keys": [5, "keys.md", "the symmetric keys of ntpd"],
  "sntp": [1, "sntp.md", "ask servers for the time, and set the clock once"],
  "ntpdate": [8, "script-tools.md", "set the clock once"],
  "ntpdig": [1, "script-tools.md", "ask servers for the time"],
  "ntpq": [1, "ntpq.md", "query and control ntpd"],
  "ntpdc": [1, "ntpq.md", "query and control ntpd in mode 7"],
  "ntptrace": [1, "script-tools.md", "follow a chain of servers to its reference clock"],
  "ntptime": [8, "script-tools.md", "read and set the kernel's time variables"],
  "ntp-wait": [8, "monitoring-tools.md", "wait until ntpd has set the clock"],
  "ntptrap": [1, "monitoring-tools.md", "show the events of ntpd as they happen"],
  "ntploopstat": [1, "monitoring-tools.md", "record the offset and frequency of ntpd"],
  "ntploopwatch": [1, "ntploopwatch.md", "plot the offset and frequency of a clock"],
  "ntp-keygen": [8, "ntp-keygen.md", "make keys and certificates for ntpd"],
};

function findPage(file: string, directory = `${ROOT}/docs`): string[] {
  return [...Deno.readDirSync(directory)].flatMap(({ name, isDirectory }) =>
    isDirectory
      ? findPage(file, `${directory}/${name}`)
      : name === file
      ? [`${directory}/${name}`]
      : []
  );
}

/** A table is too wide for a terminal, so each row becomes a term and its definition. */
function tableAsDefinitions(table: string): string {
  const [heads, , ...rows] = table.trim().split("\n")
    .map((row) =>
      row.split(/(?<!\\)\|/).slice(1, -1).map((cell) => cell.trim().replaceAll("\\|", "|"))
    );
  return rows.map(([term, ...cells]) => {
    const parts = cells.map((cell, at) =>
      cell && cells.length > 1 ? `*${heads[at + 1]}:* ${cell}` : cell
    );
    return `${term || "-"}\n: ${parts.filter(Boolean).join("  \n  ") || "-"}\n\n`;
  }).join("");
}

/** @param hasOptions The flags are listed already, so the page's own table of them is left out. */
function description(name: string, hasOptions: boolean): string {
  const file = MAN_PAGES[name][1];
  const paths = findPage(file);
  if (paths.length !== 1) {
    throw new Fatal(`${name}: docs/ has ${paths.length} pages called ${file}`);
  }
  const page = Deno.readTextFileSync(paths[0]).replace(/^# .*\n/, "");
  const own = page.split(/^(?=## )/m).find((part) => part.startsWith(`## ${name}\n`));
  // Splitting at the fences leaves the code at the odd places.
  return (own?.replace(/.*\n/, "") ?? page).split(/(^```[^]*?^```$)/m).map((text, at) =>
    at % 2 ? text : text
      .replace(/^!\[.*$/gm, "")
      .replace(/\[([^\]]+)\]\([^)\s]+\)/g, "$1")
      .replace(hasOptions ? /^(## Flags\n\n)?\| Flag .*\n(\|.*\n)+/gm : /^$/, "")
      .replace(/^(\|.*\n)+/gm, tableAsDefinitions)
      .replace(/^## (.*)/gm, (_, heading: string) => `# ${heading.toUpperCase()}`)
      .replace(/^##(#+) /gm, "#$1 ")
  ).join("");
}

/** The text of a man page, in Markdown. `help` is what the program prints, if it is one. */
export function manPageText(name: string, help?: string): string {
  const synopsis = help && /^usage: (.*)/i.exec(help)?.[1];
  const flags = Array.from(
    help?.matchAll(/^ +((?:-\S, )?--?\S+(?: \S+)?) {2,}(.*)/gm) ?? [],
    ([, flag, text]) => `\`${flag}\`\n: ${text.replace(/[\\*_<[]/g, "\\$&")}\n`,
  );
  const others = Object.entries(MAN_PAGES).filter(([other]) => other !== name)
    .map(([other, [section]]) => `**${other}**(${section})`);
  return [
    `# NAME\n\n${name} \\- ${MAN_PAGES[name][2]}\n`,
    synopsis ? `# SYNOPSIS\n\n\`${synopsis}\`\n` : "",
    flags.length > 0 ? `# OPTIONS\n\n${flags.join("\n")}` : "",
    `# DESCRIPTION\n${description(name, flags.length > 0)}`,
    `# SEE ALSO\n\n${others.join(", ")}\n\nThe whole manual is in /usr/share/doc/${PRODUCT}.\n`,
  ].join("\n");
}

/** @param date As YYYY-MM-DD. */
export async function writeManPages(into: string, date: string): Promise<void> {
  Deno.mkdirSync(into, { recursive: true });
  for (const [name, [section]] of Object.entries(MAN_PAGES)) {
    const help = Object.hasOwn(PROGRAMS, name)
      ? await run([`${ROOT}/bin/ntpd`, name, "--help"])
      : undefined;
    const header = { title: name.toUpperCase(), section, date, source: `${PRODUCT} ${VERSION}` };
    const roff = await run([
      "lowdown",
      "-s",
      "-Tman",
      "--parse-no-metadata",
      "--parse-no-super",
      "--out-no-smarty",
      ...Object.entries(header).map(([key, value]) => `-M${key}=${value}`),
    ], { input: manPageText(name, help) });
    Deno.writeTextFileSync(`${into}/${name}.${section}`, roff);
  }
}
