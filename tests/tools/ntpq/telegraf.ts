/** Reads `ntpq -p` by the rules of Telegraf's ntpq input, and fails where that would lose a row. */

import assert from "node:assert/strict";

function interval(text) {
  if (text === "-") return undefined;
  const [, count, unit] = /^(\d+)([mhd]?)$/.exec(text);
  return count * { "": 1, m: 60, h: 3600, d: 86400 }[unit];
}

export function readAsTelegraf(output) {
  const [heading, , ...lines] = output.trimEnd().split("\n");
  const names = heading.trim().split(/\s+/);
  assert.equal(names.join(" "), "remote refid st t when poll reach delay offset jitter");
  return lines.map((line) => {
    const tally = "*#o+x.-".includes(line[0]) ? line[0] : "";
    const words = line.slice(tally.length).trim().split(/\s+/);
    assert.equal(words.length, names.length, line);
    const row = { tally, ...Object.fromEntries(names.map((name, i) => [name, words[i]])) };
    for (const name of ["when", "poll"]) row[name] = interval(row[name]);
    for (const name of ["delay", "offset", "jitter"]) {
      assert(!isNaN(row[name] = Number(row[name])), line);
    }
    assert.match(row.reach, /^[0-7]+$/);
    return { ...row, reach: parseInt(row.reach, 8) };
  });
}
