/** The `sntp` program: asks servers for the time, and shows it or sets the clock to it. */

import { Fatal } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import { PRODUCT, VERSION } from "../../base/version.ts";
import type { Clock } from "../../host/host.ts";
import { usage } from "../../host/linux/command_line.ts";
import { machine } from "../machine.ts";
import { correctClock, isStep } from "./correction.ts";
import { type FlagName, FLAGS, SYNOPSIS } from "./flags.ts";
import { type Options, optionsFrom } from "./options.ts";
import { Output, reportProblem } from "./output.ts";
import { protectionFor } from "./protection.ts";
import { parseWords, saveSettings, withPresets } from "./settings.ts";
import { Survey } from "./survey.ts";

const BANNER = `sntp ${VERSION} (${PRODUCT})`;
const HELP = `${usage(SYNOPSIS, FLAGS)}

Flags can be preset in ~/.ntprc, ./.ntprc, the variable SNTP, and variables such as SNTP_TIMEOUT.`;

function versionText(detail: string): string {
  if (/^v/i.test(detail)) return BANNER;
  if (/^[cn]/i.test(detail)) {
    return `${BANNER}\nUnder the MIT licence: https://opensource.org/license/mit`;
  }
  throw new Fatal(`--version takes v, c or n, not "${detail}"`);
}

function setClock(clock: Clock, offset: Seconds, options: Options): void {
  const stepping = isStep(offset, options);
  correctClock(clock, offset, stepping);
  machine.openSyslog("sntp")(
    "info",
    `${stepping ? "stepped" : "slewing"} the clock by ${offset.toFixed(6)} s`,
  );
}

async function query(options: Options): Promise<number> {
  if (options.targets.length === 0) {
    throw new Fatal("name a server, or give -b ADDRESS or -c HOST; see sntp --help");
  }
  const host = await machine.openHost();
  const output = new Output(host, options);
  output.say(BANNER);
  const survey = new Survey(host, options, output, protectionFor(host, options, output));
  const [reading] = await Promise.all([
    survey.run().finally(() => host.stop()),
    host.run(),
  ]);
  if (!reading) return 1;
  if (options.step || options.slew) setClock(host.clock, reading.offset, options);
  return 0;
}

export async function main(args: string[]): Promise<number> {
  const commandLine = parseWords(args);
  const valueOf = (flag: FlagName) =>
    commandLine.settings.findLast(({ name }) => name === flag)?.value;
  const [version, savePath] = [valueOf("version"), valueOf("save-opts")];
  if (valueOf("help") !== undefined) console.log(HELP);
  else if (valueOf("more-help") !== undefined) machine.page(`${HELP}\n`);
  else if (version !== undefined) console.log(versionText(version));
  else {
    const given = withPresets(commandLine, {
      files: machine.files,
      variable: machine.environmentVariable,
      warn: reportProblem,
    });
    const options = optionsFrom(given);
    if (savePath === undefined) return await query(options);
    saveSettings(machine.files, savePath, given.settings);
  }
  return 0;
}
