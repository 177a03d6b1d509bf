/** `deno task compare [--seeds A-B] [--only PATTERN] [--peer NAME] [--jobs N] [--all]` */

import { parseArgs } from "node:util";
import { compare, formatDifference } from "./compare.ts";
import { NTPSEC, referenceNtpd } from "./daemons.ts";
import { corpusFiles, grammarFiles, randomFile } from "./files.ts";
import { createLab } from "./lab.ts";

const { values: flags } = parseArgs({
  options: {
    seeds: { type: "string", default: "1-150" },
    only: { type: "string", default: "" },
    peer: { type: "string" },
    jobs: { type: "string", default: "4" },
    all: { type: "boolean" },
  },
});
const [first, last = first] = flags.seeds.split("-").map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, index) => first + index);
const files = [...corpusFiles(), ...grammarFiles(), ...seeds.map(randomFile)]
  .filter(({ name }) => new RegExp(flags.only).test(name));
const peers = [NTPSEC, referenceNtpd()]
  .filter((peer) => peer && (flags.peer ?? peer.dialect) === peer.dialect);

async function compareWith(peer) {
  const waiting = [...files];
  const filesByTopic = new Map();
  let facts = 0;
  await Promise.all(Array.from({ length: Number(flags.jobs) }, async () => {
    await using lab = await createLab();
    for (let file; (file = waiting.shift());) {
      const result = await compare(lab, peer, file);
      facts += result.facts;
      for (const topic of new Set(result.differences.map(({ topic }) => topic))) {
        filesByTopic.set(topic, (filesByTopic.get(topic) ?? 0) + 1);
      }
      const shown = result.differences.filter(({ topic }) => flags.all || !topic);
      if (shown.length === 0) continue;
      const lines = file.name.endsWith(".conf") ? "" : file.text.replace(/^(?=.)/gm, "    ");
      console.log(`${file.name}\n${lines}`.trimEnd());
      for (const each of shown) {
        console.log(`  ${formatDifference(peer, each)} (${each.topic ?? "unexplained"})`);
      }
    }
  }));
  console.log(
    `\n${peer.name}: ${files.length} files, ${facts} facts. Files that differ, by cause:`,
  );
  for (const [topic = "UNEXPLAINED", count] of filesByTopic) {
    console.log(`${String(count).padStart(6)}  ${topic}`);
  }
  if (filesByTopic.has(undefined)) Deno.exitCode = 1;
}

for (const peer of peers) await compareWith(peer);
