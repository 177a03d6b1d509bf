import assert from "node:assert/strict";
import { main } from "../../src/tools/ntploopstat.ts";
import { decodeMode7, encodeReply } from "../../src/wire/mode7.ts";
import { LoopInfo } from "../../src/wire/mode7_items.ts";
import { standIn } from "./query/stand_in.ts";

const ITEM = LoopInfo.encode({ offset: -0.00125, frequency: 12.5, pollAdjust: 6 });

Deno.test("samples go to the file of their month, through an outage, until 60 failures", async () => {
  const answers = ({ elapsed }) => elapsed < 100 || (elapsed > 200 && elapsed < 250);
  const daemon = (packet, _, world) =>
    answers(world) ? encodeReply(decodeMode7(packet), [ITEM]) : [];
  const world = standIn(daemon, { start: Date.UTC(2027, 0, 31, 23, 59) / 1000 });
  await assert.rejects(
    main([], world),
    /giving up after 60 failures in a row: localhost: timed out/,
  );
  assert.equal(
    world.files.text("loopstats:localhost:Jan"),
    "61436 86340.000 -0.001250000 12.5000000 6\n",
  );
  assert.deepEqual(world.files.text("loopstats:localhost:Feb").match(/^\d+ \d+/gm), [
    "61437 0",
    "61437 144",
  ]);
  assert.equal(world.stderr.match(/timed out/g).length, 2);
});

Deno.test("a failure at the start ends it at once", async () => {
  const silent = standIn(() => []);
  await assert.rejects(main(["-t4"], silent), /enable mode7/);
  assert.equal(Math.round(silent.elapsed), 4);
  const world = standIn((packet) => encodeReply(decodeMode7(packet), [ITEM]));
  await assert.rejects(main(["-l", "/no/such/"], world), /\/no\/such\//);
});
