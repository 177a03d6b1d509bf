/** What to make of a line that starts with no directive of ours. */

import { nearest } from "./spelling.ts";

/** Directives of chrony and OpenNTPD, and what does their work here. */
const FOREIGN: Readonly<Record<string, string>> = {
  allow: "restrict",
  bindaddress: "interface listen",
  confdir: "includefile",
  deny: "restrict",
  include: "includefile",
  keyfile: "keys",
  leapsectz: "leapfile",
  listen: "interface listen",
  local: "tos orphan",
  log: "statistics",
  logdir: "statsdir",
  makestep: "tinker step",
  ratelimit: "discard",
  servers: "pool",
};

const FOREIGN_GUARDS = ["bindaddress", "confdir", "deny", "include", "listen"];

export function cureForUnknown(word: string, directives: readonly string[]): string {
  const name = word.toLowerCase();
  if (Object.hasOwn(FOREIGN, name)) return `that is another daemon's; use "${FOREIGN[name]}"`;
  const guess = meantDirective(name, directives) ??
    directives.find((directive) => name.split(/[-_]/)[0] === directive);
  return guess
    ? `did you mean ${guess}?`
    : "remove it, or start the line with # if it is a comment";
}

/** The directive that a word is a slip for, or that runs into the next word, as in `server=a`. */
export function meantDirective(word: string, directives: readonly string[]): string | undefined {
  return nearest(word, directives) ?? directives.find((name) => word.split(/[=:]/)[0] === name);
}

/** Whether the lower-case words of such a line seem meant to keep someone out. */
export function seemsToGuard(words: readonly string[]): boolean {
  const opensAll = /^(bindaddress|listen on) (\*|0\.0\.0\.0|::)$/.test(words.join(" "));
  return (FOREIGN_GUARDS.includes(words[0]) && !opensAll) || words[0].includes("restrict") ||
    /\b(no(query|modify|serve|trust|peer|trap)|default ignore)\b/.test(words.join(" "));
}
