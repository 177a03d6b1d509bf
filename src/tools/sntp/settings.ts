/** Gathers flags from the `.ntprc` files, the environment and the command line, in that order. */

import { decodeText } from "../../base/encoding.ts";
import { Fatal, hasCode, SystemError } from "../../base/errors.ts";
import type { Files } from "../../host/host.ts";
import { parseCommandLine } from "../../host/linux/command_line.ts";
import { COMMANDS, type FlagName, FLAGS, isFlag, isSwitch, type Setting } from "./flags.ts";
import { parseRcFile, unquote, withSection } from "./rc_file.ts";

export interface PresetSources {
  readonly files: Files;
  variable(name: string): string | undefined;
  warn(message: string): void;
}

export interface Given {
  readonly settings: readonly Setting[];
  readonly hosts: readonly string[];
}

const RC_FILE = ".ntprc";
const MAX_RC_FILE = 1 << 16;
const EX_NOINPUT = 66;
/** What a flag whose value may be left out means without one. */
const BARE: ReadonlyMap<string, string> = new Map([
  ["--version", "--version=v"],
  ["--save-opts", `--save-opts=${RC_FILE}`],
  ["->", `--save-opts=${RC_FILE}`],
]);

export function parseWords(words: readonly string[], origin?: string): Given {
  const spelt = words.map((word, index) =>
    (words[index + 1] ?? "-").startsWith("-") ? BARE.get(word) ?? word : word
  );
  try {
    const line = parseCommandLine("sntp", FLAGS, spelt);
    if (line.has("ipv4") && line.has("ipv6")) throw new Fatal("-4 and -6 exclude each other");
    return { settings: line.given.map((flag) => ({ ...flag, origin })), hosts: line.operands };
  } catch (error) {
    throw error instanceof Fatal && origin ? new Fatal(`${origin}: ${error.message}`) : error;
  }
}

function preset(name: FlagName, value: string, origin: string): Setting {
  if (!isSwitch(name)) return { name, value, origin };
  return { name, value: /^(no|off|false|0)$/i.test(value) ? "no" : "", origin };
}

function readText(files: Files, path: string): string {
  return decodeText(files.read(path, MAX_RC_FILE));
}

function readRcFile({ files, warn }: PresetSources, path: string): Setting[] {
  return parseRcFile(readText(files, path)).flatMap(({ name, value, line, program }) => {
    if ((program ?? "sntp") !== "sntp") return [];
    if (isFlag(name) && !COMMANDS.includes(name)) return preset(name, value, `${path}:${line}`);
    // What stands before the first heading may be meant for another program.
    if (program) warn(`${path}:${line}: "${name}" is no flag that can be preset, and is left out`);
    return [];
  });
}

function usualPresets(sources: PresetSources): Setting[] {
  const { files, variable, warn } = sources;
  const home = variable("HOME");
  const seen = new Set<bigint>();
  return [...home ? [`${home}/${RC_FILE}`] : [], RC_FILE].flatMap((path) => {
    try {
      const info = files.stat(path);
      if (info?.kind !== "file" || seen.has(info.inode)) return [];
      seen.add(info.inode);
      return readRcFile(sources, path);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      // Under a Deno that may read no files, none is looked for.
      if (error.code !== "ENOTCAPABLE") warn(error.message);
      return [];
    }
  });
}

function loadNamed(sources: PresetSources, path: string): Setting[] {
  try {
    return readRcFile(sources, path);
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    throw new Fatal(`cannot load the flags in ${error.message}`, EX_NOINPUT);
  }
}

function fromEnvironment({ variable }: PresetSources): Given {
  const words = variable("SNTP")?.match(/"[^"]*"|'[^']*'|\S+/g) ?? [];
  const { settings, hosts } = parseWords(words.map(unquote), "SNTP");
  const named = Object.keys(FLAGS).filter(isFlag).flatMap((name) => {
    const origin = `SNTP_${name.toUpperCase().replaceAll("-", "_")}`;
    const value = variable(origin);
    return value === undefined ? [] : preset(name, value, origin);
  });
  return { settings: [...settings, ...named], hosts };
}

/** The command line with all presets before it, and the files that it names read in. */
export function withPresets(commandLine: Given, sources: PresetSources): Given {
  const environment = fromEnvironment(sources);
  const given = [...environment.settings, ...commandLine.settings];
  const skipFiles = given.some(({ name, value }) => name === "no-load-opts" && value === "");
  const settings = [
    ...skipFiles ? [] : usualPresets(sources),
    ...given.flatMap((setting) =>
      setting.name === "load-opts" ? loadNamed(sources, setting.value) : setting
    ),
  ];
  return {
    settings: settings.filter(({ name }) => !COMMANDS.includes(name)),
    hosts: [...environment.hosts, ...commandLine.hosts],
  };
}

export function saveSettings(files: Files, place: string, settings: readonly Setting[]): void {
  const path = files.stat(place)?.kind === "directory" ? `${place}/${RC_FILE}` : place;
  let text = "";
  try {
    text = readText(files, path);
  } catch (error) {
    if (!hasCode(error, "ENOENT")) throw error;
  }
  // The file's own settings come back at each saving; only -d means more when it is repeated.
  const distinct = settings.filter((setting, index) =>
    setting.name === "debug-level" ||
    index === settings.findLastIndex(({ name, value }) =>
        name === setting.name && value === setting.value
      )
  );
  files.replace(path, withSection(text, "sntp", distinct), files.stat(path)?.mode);
}
