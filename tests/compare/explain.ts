/** Which row of the table of differences accounts for something that has been seen. */

import assert from "node:assert/strict";
import { DIFFERENCES } from "../../src/config/differences/mod.ts";
import { chosenAddresses } from "../../src/daemon/interface_rules.ts";
import { LOCAL } from "./lab.ts";

const INTERFACES = Object.entries(LOCAL)
  .flatMap(([name, addresses]) => addresses.map((address) => ({ name, address })));

const isProbe = (fact) => /^(time at|odd request)| from /.test(fact);

/** Whether one of these notes or findings is at a line about the source that a fact is about. */
function atItsLine(places, { fact }, { lines, hosts }) {
  const address = /^(?:association|clock|\w+ of) ([\d.:a-f]+)$/.exec(fact)?.[1];
  const names = [address, ...hosts.keys().filter((name) => hosts.get(name) === address)];
  const isAbout = (line = "") =>
    line.split(/\s+/).some((word) => names.includes(word)) ||
    (fact.includes("127.127.") && line.startsWith("refclock"));
  return address !== undefined && places.some(({ line }) => isAbout(lines[line - 1]));
}

const atOwnLine = (seen, checked, notes) => atItsLine(notes, seen, checked);

const saying = ({ findings }, pattern) => findings.filter(({ message }) => pattern.test(message));

/** A line that the peer ends early or skips explains what that kind of line decides. */
function byOddLine(seen, checked, notes) {
  const starts = (pattern) => notes.some(({ line }) => pattern.test(checked.lines[line - 1]));
  return atItsLine(notes, seen, checked) ||
    (isProbe(seen.fact) && starts(/^\s*(\w*restrict|limit|disable auth|interface|nic)/)) ||
    (seen.fact.startsWith("file ") && starts(/^statistics/)) ||
    (seen.fact.startsWith("value of mru") && starts(/^mru/));
}

/** By topic: tests of what was seen, given what `--check` says, and its notes of that topic. */
const TESTS = {
  "A mistake that would open access or drop authentication": ({ fact, theirs }, { findings }) =>
    fact === "start" && theirs === "none" && findings.some(({ severity }) => severity === "fatal"),
  "No `restrict default`": ({ fact, ours }) =>
    /^query from (?!127)/.test(fact) && ours === "nothing",
  "A request with a bad MAC, padding or an unknown field": ({ fact, theirs, ours }) =>
    /^wrong MAC|^odd request: .*(\d bytes|field)/.test(fact) &&
    (ours !== "nothing" || (fact.startsWith("wrong") && theirs.includes("NAK"))),
  "A missing key or certificate of NTS or Autokey": ({ fact, ours }) =>
    fact === "start" && /ntpd: (NTS|Autokey): .*(No such file|is missing)/.test(ours),
  "A packet of version 5 or above": ({ fact }) => fact === "odd request: version 5",
  "A network of length 0": ({ fact, ours }) => isProbe(fact) && ours === "nothing",
  "A rule for an IPv4-mapped address": ({ fact, ours }, { lines }, notes) =>
    ours === "nothing" &&
    notes.some(({ line }) => lines[line - 1].includes(fact.split(" ").at(-1))),
  "A server on several lines": atOwnLine,
  "`discard average`": ({ fact, ours }) => fact.startsWith("burst") && ours.startsWith("8 time"),
  "`kod` without `limited`": ({ fact, ours }, checked) =>
    fact.startsWith("burst") && ours === "35 time" &&
    saying(checked, /^kod has no effect/).length > 0,
  "`mssntp` and other clients": ({ fact, theirs }) =>
    isProbe(fact) && /^(nothing|time)$/.test(theirs),
  "An `ntpport` rule beside another for the same network": ({ fact }) =>
    /^(port 123 from|source address|version of)/.test(fact),
  "`pidfile`": ({ fact, theirs }) => /^file .*pid$/.test(fact) && theirs === "none",
  "`epeer`": ({ fact, theirs }) => fact === "start" && theirs.includes("epeer"),
  "A new passive peer": ({ fact, ours }, { config }) =>
    fact.startsWith("symmetric") && ours === "time" && !config.enabled.auth,
  "A `broadcast` address without a route": ({ theirs, ours }) =>
    theirs === "none" && ours.startsWith("mode 5"),
  "`extra port` and `nts port`": ({ fact }) => fact === "time at port 8123",
  "`minpoll` above 10, without `maxpoll`": atOwnLine,
  "The modem driver's `minpoll`": atOwnLine,
  "`filegen ... type week`": ({ fact }) => /^file .*\dw\d\d$/.test(fact),
  "Requests to servers": ({ fact, ours }) => fact === "source port" && ours === "another",
  "Sockets": ({ fact, ours }) => fact.startsWith("socket at") && ours === "free",
  "`interface ignore` after a wildcard is opened": ({ fact, theirs, ours }) =>
    (isProbe(fact) && ours === "nothing") ||
    (/^(association|value of)/.test(fact) && theirs !== "none"),
  "`interface` rules that leave no address for a server": ({ fact }, { config }) =>
    /^source |^version of requests/.test(fact) &&
    !chosenAddresses(config, INTERFACES).some((address) => address.startsWith("192.")),
  "`key 65535`": atOwnLine,
  "Short polls": atOwnLine,
  "A word that only another daemon knows": byOddLine,
  "An address with leading zeros": ({ fact }) => fact.startsWith("association"),
  "A keyword in capitals": byOddLine,
  "NTPsec's directives outside its dialect": byOddLine,
  "What is lacking": (seen, checked) =>
    seen.ours === "none" && atItsLine(saying(checked, /no driver/), seen, checked),
  "A reference clock whose device is missing": ({ fact, theirs }) =>
    /^clock 127\.127\.(?!1\.|28\.)/.test(fact) && theirs === "none",
  "An option that is out of range, idle, or cut off by punctuation": (seen, checked) => {
    const findings = saying(
      checked,
      /rest of the line is used|must be from|no effect on this|up to "\w+;/,
    );
    return seen.ours !== "none" && byOddLine(seen, checked, findings);
  },
  "`rawstats`": ({ fact }) => /^file .*rawstats/.test(fact),
};

for (const topic of Object.keys(TESTS)) {
  assert(DIFFERENCES.some((row) => row.topic === topic), topic);
}

/** The topic of the row. One that names lines or files counts only if `--check` names it here. */
export function explain(seen, checked) {
  return DIFFERENCES.find((row) => {
    const notes = checked.notes.filter(({ difference }) => difference === row);
    const named = row.line || row.file ? notes.length > 0 : row[checked.config.dialect];
    return named && TESTS[row.topic]?.(seen, checked, notes);
  })?.topic;
}
