import assert from "node:assert/strict";
import { main as ntpdc } from "../../../src/tools/ntpdc/main.ts";
import { main as ntpq } from "../../../src/tools/ntpq/main.ts";
import { SHARED, testWith } from "../../support/needs.ts";
import { runIn } from "./stand_in.ts";

function recordings(program) {
  return Deno.readTextFileSync(`${SHARED}/reference/control/${program}.jsonl`).trim().split("\n")
    .map((line) => JSON.parse(line));
}

/** What a request asks, without its sequence number, its MAC and the bytes that are left as garbage. */
function gist(packet) {
  if ((packet[0] & 7) === 7) return [packet.length, packet.subarray(0, 8).toHex()];
  const end = 12 + packet[10] * 256 + packet[11];
  return [packet.length, packet[0], packet[1], packet.subarray(6, end).toHex()];
}

/** Answers each request with what followed the same request in the recording. */
function replay({ name, packets }) {
  const left = packets.map(({ dport, hex }) => ({
    asks: dport === 123,
    bytes: Uint8Array.fromHex(hex),
  }));
  return (request) => {
    const recorded = left.shift().bytes;
    // There the reference sent a variable's name without its value.
    if (!name.includes("writevar")) assert.deepEqual(gist(request), gist(recorded), name);
    const replies = [];
    while (left[0]?.asks === false) replies.push(left.shift().bytes);
    if ((request[0] & 7) === 6) replies.forEach((reply) => reply.set(request.subarray(2, 4), 2));
    return replies;
  };
}

/** The recordings were made in UTC. */
function inUtc(text) {
  return new Date().getTimezoneOffset() === 0 ? text : text.replace(/\w{3}, \w{3} .*?\.\d{3}/g, "");
}

for (const [program, main] of Object.entries({ ntpq, ntpdc })) {
  testWith(
    ["shared"],
    `fed the recorded replies, ${program} prints what the reference did`,
    async () => {
      for (const run of recordings(program)) {
        const options = { start: run.start_unix };
        const ours = await runIn(main, run.argv.slice(1), replay(run), options);
        assert.equal(inUtc(ours.stdout), inUtc(run.stdout), run.name);
        assert.equal(ours.stderr, run.stderr.replace("\n\n", "\n").replace("\r", ""), run.name);
        assert.equal(
          ours.code,
          Number(/\*\*\*|syntax error/.test(run.stderr + run.stdout)),
          run.name,
        );

        const json = await runIn(main, ["--json", ...run.argv.slice(1)], replay(run), options);
        assert.equal(JSON.parse(json.stdout).host, "192.0.2.1", run.name);
      }
    },
  );
}
