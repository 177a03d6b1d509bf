/** Differences in how the file is read, how time is kept, and what is written. */

import { canonicalAddress, NTP_PORT } from "../../base/address.ts";
import type { Config } from "../config.ts";
import type { ShownLine } from "../parse.ts";
import { both, type Difference, reads, valueOf } from "./difference.ts";
import { isForeignLine } from "./foreign_words.ts";

const SOURCE = "server|peer|pool|broadcast|manycastclient";

function isPlainSource(line: ShownLine, config: Config): boolean {
  const options = line.words.slice(2);
  return reads("(server|peer|pool|manycastclient) (?!127\\.127\\.)\\S+")(line, config) &&
    !(valueOf(line, "key") > 0) &&
    !["nts", "ca", "noval", "aead", "autokey", "noselect"].some((word) => options.includes(word));
}

function isListedTwice({ words }: ShownLine, { sources }: Config): boolean {
  const address = canonicalAddress(words[words[1].startsWith("-") ? 2 : 1]);
  return sources.filter(({ kind, host, options }) =>
    host === address && (kind === "server" || kind === "peer") && options.port === NTP_PORT
  ).length > 1;
}

/** Whether a line has authentication, and none says what the others may then do. */
function mixesByDefault({ sources, lines }: Config): boolean {
  return sources.some(({ kind, options: { keyId, autokey, nts, noselect } }) =>
    kind !== "broadcast" && !noselect && (keyId || autokey || nts)
  ) && !lines.some((line) => line.startsWith("authselectmode "));
}

export const READING: readonly Difference[] = [
  {
    topic: "A word that only another daemon knows",
    ...both("Ends the line."),
    here: "Is obeyed.",
    line: (line, { dialect }) => isForeignLine(line, dialect),
  },
  {
    topic: "A keyword in capitals",
    ...both("Ends the line."),
    here: "Is obeyed.",
    line: ({ hadCapitals }) => hadCapitals === true,
  },
  {
    topic: "An address with leading zeros",
    ...both("They make a part octal."),
    here: "Each part is decimal.",
    line: ({ words }) =>
      words.some((word) => /^(\d+\.){3}\d+(\/|$)/.test(word) && /\b0+([89]|[1-9]\d)/.test(word)),
  },
  {
    topic: "NTPsec's directives outside its dialect",
    ntpd: "Are skipped.",
    here: "Are obeyed, with ntpd's defaults. For NTPsec's, add `dialect ntpsec`.",
    line: reads("refclock|unrestrict|limit"),
  },
  {
    topic: "An option that is out of range, idle, or cut off by punctuation",
    ...both("May be taken as it is, or drop the whole line."),
    here: "Is reported, and the rest of the line is used.",
  },
  {
    topic: "A missing configuration file",
    ntpd: "Runs without one.",
    here: "The daemon refuses to start, unless it is given a `SERVER` or `-b`.",
  },
  {
    topic: "Order",
    ...both("Directives act kind by kind."),
    here: "They act line by line, and the last of a kind wins.",
  },
  {
    topic: "Includes",
    ntpd: "Are relative to the working directory.",
    here: "Are relative to the including file, and `ntp.d` is read too.",
    line: reads("includefile [^/].*|ntp\\.d"),
  },
  {
    topic: "A second `trustedkey` line",
    ntpd: "Replaces the first.",
    here: "Adds to the first.",
    line: ({ words }, { lines }) =>
      words[0] === "trustedkey" &&
      lines.findLast((line) => line.startsWith("trustedkey")) !== words.join(" "),
  },
  {
    topic: "`key 65535`",
    ntpsec: "Drops the line.",
    here: "Is the last key ID.",
    line: reads(`(${SOURCE}) .* key 65535`),
  },
  {
    topic: "`leapfile` from `ntpq :config`",
    ...both("Is accepted."),
    here: "Is refused.",
  },
];

export const TIME: readonly Difference[] = [
  {
    topic: "Steering",
    ...both("A phase-locked loop."),
    here: "An estimator, unless `discipline classic`.",
    file: ({ tinker }) => tinker.algorithm !== "classic",
  },
  {
    topic: "A source without authentication, beside one with it",
    ...both("Votes like the rest."),
    here: "Is used only where the authenticated sources agree, and not while they give no time. " +
      "`authselectmode ignore` gives it a vote.",
    line: (line, config) => isPlainSource(line, config) && mixesByDefault(config),
  },
  {
    topic: "A server on several lines",
    ...both("The later lines are dropped."),
    here: "Each is listed. One has the vote: one with authentication, or else the first.",
    line: (line, config) => reads("server|peer")(line, config) && isListedTwice(line, config),
  },
  {
    topic: "Short polls",
    ntpd: "`minpoll` and `maxpoll` are at least 3.",
    ntpsec: "`minpoll` and `maxpoll` are at least 0.",
    here: "They go down to -4. NTPsec's `ntpq -p` fails on one below 0.",
    line: (line, config) =>
      reads(`${SOURCE}|refclock`)(line, config) &&
      ["minpoll", "maxpoll"].some((name) =>
        valueOf(line, name) < (config.dialect === "ntpd" ? 3 : 0)
      ),
  },
  {
    topic: "`minpoll` above 10, without `maxpoll`",
    ntpd: "Is cut to 10.",
    here: "Raises `maxpoll`.",
    line: (line) => valueOf(line, "minpoll") > 10 && !line.words.includes("maxpoll"),
  },
  {
    topic: "The modem driver's `minpoll`",
    ...both("Is 6 by default."),
    here: "Is 10 by default, since each poll is a call.",
    line: reads("(server 127\\.127\\.18\\.\\d+|refclock (acts|modem))(?!.* minpoll)"),
  },
  {
    topic: "A reference clock whose device is missing",
    ...both("Is dropped."),
    here: "Stays listed, and is tried until the device is there.",
  },
  {
    topic: "No `CAP_SYS_TIME`",
    ...both("Cannot keep time."),
    here: "Keeps and serves a software clock.",
  },
  {
    topic: "`tinker stepout`",
    ntpd: "Is at least 300 s.",
    here: "Has any value.",
    line: (line) => line.words[0] === "tinker" && valueOf(line, "stepout") < 300,
  },
  {
    topic: "`nonvolatile`",
    ntpd: "The threshold halves each hour without a write.",
    here: "The threshold stays, and the file is also written at the end.",
    line: reads("nonvolatile"),
  },
  {
    topic: "`tos basedate`",
    ntpd: "Also picks the era of network time.",
    here: "Is for reference clocks alone.",
    line: reads("tos (.* )?basedate"),
  },
  {
    topic: "Leap votes",
    ntpd: "Count through the month.",
    here: "Count on a month's last day.",
  },
  {
    topic: "`leapsmearinterval`",
    ...both("Is refused, but in a special build."),
    here: "Is obeyed.",
    line: reads("leapsmearinterval"),
  },
];

export const PROCESS: readonly Difference[] = [
  {
    topic: "`rlimit`",
    ...both("Sets limits."),
    here: "Only raises them, and `memlock` has no size.",
    line: reads("rlimit (?!memlock -1$).*"),
  },
  {
    topic: "`pidfile`",
    ntpd: "In 4.2.8p18, writes no file.",
    here: "Writes it.",
    line: reads("pidfile"),
  },
  {
    topic: "The log",
    ...both("Has status words."),
    here: "Has plain words, and by default every event. `-d` has one level.",
  },
  {
    topic: "`rawstats`",
    ntpd: "Has the packets sent, too.",
    here: "Has those received from associations.",
    line: reads(
      "statistics (.* )?rawstats|filegen rawstats",
      ({ fileSets }) => fileSets.rawstats.enabled === true,
    ),
  },
  {
    topic: "`filegen ... type week`",
    ntpsec: "In 1.2.2, the number in the name is not the week of the year.",
    here: "It is, as in ntpd.",
    line: reads("filegen .* type week"),
  },
  {
    topic: "Types of keys",
    ...both("Any digest of OpenSSL, such as RIPEMD-160 or SHA-3."),
    here: "MD5, SHA-1, SHA-2, AES and DES. A key of another type is left out, with an error.",
  },
  {
    topic: "What is lacking",
    ntpd: "Has mDNS, `pollskewlist`, `timingstats`, a simulator and many more drivers.",
    ntpsec: "Has `tos maxdisp`, `usestats`, `ntsstats`, `ntskestats` and some more drivers.",
    here: "A line that asks for one gets a warning.",
  },
];
