/** A short comparison. `deno task compare` is the long one. */

import assert from "node:assert/strict";
import { testWith } from "../support/needs.ts";
import { compare, formatDifference } from "./compare.ts";
import { NTPSEC, referenceNtpd } from "./daemons.ts";
import { grammarFiles, randomFile } from "./files.ts";
import { createLab } from "./lab.ts";

/** The odd requests, the options of sources, the fudges, and two mixes of each kind. */
const FILES = [...grammarFiles().slice(0, 3), ...[1, 2, 3, 4, 5, 6].map(randomFile)];

for (const peer of [NTPSEC, referenceNtpd()].filter(Boolean)) {
  const name = `a file does what it does under ${peer.name}, but for the listed differences`;
  testWith(["namespaces", "ntpd"], name, async () => {
    await using lab = await createLab();
    for (const file of FILES) {
      const { facts, differences } = await compare(lab, peer, file);
      assert(facts > 30, `${peer.name} did not run on ${file.name}`);
      const unlisted = differences.filter(({ topic }) => !topic);
      assert.deepEqual(unlisted.map((each) => formatDifference(peer, each)), [], file.text);
    }
  });
}
