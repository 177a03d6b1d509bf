/** Runs a peer and our daemon on one file, and holds each difference against the table of them. */

import { loadConfig } from "../../src/config/load.ts";
import { notesOn } from "../../src/config/differences/notes.ts";
import { linuxFiles } from "../../src/host/linux/files.ts";
import { OURS, stage } from "./daemons.ts";
import { explain } from "./explain.ts";
import { observe } from "./observe.ts";

/** What `ntpd --check` makes of the file. */
function check(file, dialect) {
  using staged = stage(file.text, dialect);
  const loaded = loadConfig(linuxFiles, staged.config, { inspectFiles: true });
  const lines = Deno.readTextFileSync(staged.config).split("\n");
  return { ...loaded, notes: notesOn(loaded, staged.config), lines, hosts: staged.hosts };
}

function differencesOf(theirs, ours) {
  if (theirs.has("start") && ours.has("start")) return [];
  const stopped = theirs.has("start") || ours.has("start");
  const sourceOf = (fact) => / of (127\.127\..*)/.exec(fact)?.[1];
  return [...new Set([...theirs.keys(), ...ours.keys()])]
    .filter((fact) => theirs.get(fact) !== ours.get(fact) && (!stopped || fact === "start"))
    // More variables harm no reader, and what one side lacks has no fudges or variables to compare.
    .filter((fact) =>
      !/ variable /.test(fact) || (theirs.has(fact) && ours.has(fact.replace(/\S+$/, "stratum")))
    )
    .filter((fact) =>
      !sourceOf(fact) || [theirs, ours].every((facts) => facts.has(`clock ${sourceOf(fact)}`))
    )
    .map((fact) => ({ fact, theirs: theirs.get(fact) ?? "none", ours: ours.get(fact) ?? "none" }));
}

/**
 * `{ facts, differences }`. A difference has the `topic` of its row if the table has one and
 * `--check` names it for this file. One that has none is tried again, with longer waits.
 */
export async function compare(lab, peer, file) {
  const { dialect } = peer;
  const checked = check(file, dialect);
  for (const patience of [1, 4]) {
    const theirs = await observe(lab, peer, file, { dialect, patience });
    const ours = await observe(lab, OURS, file, { dialect, patience, theirs });
    const differences = differencesOf(theirs, ours)
      .map((difference) => ({ ...difference, topic: explain(difference, checked) }));
    if (patience > 1 || differences.every(({ topic }) => topic)) {
      return { facts: theirs.size, differences };
    }
  }
}

export function formatDifference(peer, { fact, theirs, ours }) {
  return `${fact}: ${theirs} under ${peer.name}, ${ours} here`;
}
