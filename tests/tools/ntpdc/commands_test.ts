import assert from "node:assert/strict";
import { main } from "../../../src/tools/ntpdc/main.ts";
import { general } from "../../../src/tools/query/format.ts";
import {
  decodeMode7,
  encodeError,
  encodeItems,
  encodeReply,
  Mode7Error,
  requestName,
  REQUESTS,
} from "../../../src/wire/mode7.ts";
import { MonitorEntry, PeerSummary } from "../../../src/wire/mode7_items.ts";
import { runIn } from "../query/stand_in.ts";

const KEY = ["-c", "keyid 1", "-c", "passwd secret"];
const acknowledge = (packet) => encodeReply(decodeMode7(packet));

Deno.test("changes become the items that the daemon expects", async () => {
  for (
    const [command, name, item] of [
      ["addserver ::1 7 3 iburst minpoll 4", "addPeer", {
        address: "::1",
        mode: 3,
        keyId: 7,
        version: 3,
        minPoll: 4,
        flags: 9,
      }],
      ["addrefclock 127.127.20.0 17 prefer", "addPeer", { ttl: 17, flags: 2, keyId: 0 }],
      ["restrict 10.0.0.0 255.0.0.0 kod ntpport", "addRestrictFlags", {
        mask: "255.0.0.0",
        flags: 0x800,
        matchFlags: 0x2000,
      }],
      ["disable pll stats", "disable", { flags: 0x24 }],
      ["fudge 127.127.1.0 time1 -.5", "fudge", { which: 1, time: -0.5 }],
      ["fudge 127.127.1.0 flags c", "fudge", { which: 5, value: 12 }],
      ["addtrap localhost", "addTrap", { address: "127.0.0.1", port: 18447 }],
    ]
  ) {
    const { stdout, requests } = await runIn(main, [...KEY, "-c", command], acknowledge);
    const { code, items, signature } = decodeMode7(requests[0]);
    assert.deepEqual([stdout, requestName(code), signature.keyId], ["done!\n", name, 1]);
    assert.partialDeepStrictEqual(REQUESTS[name].takes.decode(items[0]), item);
  }
});

Deno.test("a bad argument is named, and nothing is sent", async () => {
  for (
    const [command, message] of [
      ["addserver ::1 1 9", /version must be .* 1 to 4/],
      ["addserver ::1 minpoll 12", /minpoll exceeds maxpoll/],
      ["addserver ::1 fast", /"fast" is not one of/],
      ["addserver nowhere", /^\*\*\*nowhere: Name or service/],
      ["restrict ::1 255.0.0.0 kod", /no mask for ::1/],
      ["fudge 127.127.1.0 time1 soon", /number of seconds/],
      ["fudge ::1 time1 0", /127\.127\.t\.u/],
      ["clockstat ::1", /127\.127\.t\.u/],
      [`unconfig ${"::1 ".repeat(8)}`, /At most 7/],
    ]
  ) {
    const { code, stderr, requests } = await runIn(main, [...KEY, "-c", command], acknowledge);
    assert.match(stderr, message);
    assert.deepEqual([code, requests], [1, []]);
  }
});

Deno.test("a long reply is put in order", async () => {
  const items = Array.from({ length: 600 }, (_, count) => MonitorEntry.encode({ count }));
  const answer = (packet) => encodeReply(decodeMode7(packet), items).reverse();
  const { clients } = JSON.parse((await runIn(main, ["--json", "-c", "monlist"], answer)).stdout);
  assert.deepEqual(clients.map(({ count }) => count), [...items.keys()]);
});

Deno.test("a daemon from before IPv6 is asked in its own way", async () => {
  const answer = (packet) => {
    const request = decodeMode7(packet);
    if (request.implementation !== 2) return [encodeError(request, Mode7Error.implementation)];
    return encodeReply(request, encodeItems(PeerSummary, [{ address: "192.0.2.9", mode: 1 }], 2));
  };
  assert.match((await runIn(main, ["-np"], answer)).stdout, /^\+192\.0\.2\.9 /m);
});

Deno.test("silence is put down to mode 7 being off", async () => {
  const { code, stderr } = await runIn(main, ["-p", "-l"], () => []);
  assert.match(stderr, /^ntpdc: localhost: timed out.*"enable mode7".*\n$/);
  assert.equal(code, 1);
});

Deno.test("numbers are printed as by %g", () => {
  assert.deepEqual([0, 16, 1e-6, -1.234567e-5, 0.000123, 1234567].map(general), [
    "0",
    "16",
    "1e-06",
    "-1.23457e-05",
    "0.000123",
    "1.23457e+06",
  ]);
});
