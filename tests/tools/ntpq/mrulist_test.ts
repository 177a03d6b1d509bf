import assert from "node:assert/strict";
import { fromUnix } from "../../../src/base/time.ts";
import { main } from "../../../src/tools/ntpq/main.ts";
import { ErrorCode, Opcode } from "../../../src/wire/mode6.ts";
import { formatTimestamp } from "../../../src/wire/mode6_data.ts";
import { controlDaemon, runIn } from "../query/stand_in.ts";

const stamp = (seconds) => formatTimestamp(fromUnix(seconds));

/** Sends 20 clients a page. `between(list, page, world)` may change the list, which is oldest first. */
function daemonOf(size, between = () => {}) {
  const list = Array.from(
    { length: size },
    (_, i) => ({ addr: `10.0.0.${i}:123`, last: 100 + i, count: 1 + i % 7 }),
  );
  let pages = 0;
  return controlDaemon(({ opcode, text }, world) => {
    if (opcode === Opcode.requestNonce) return { data: "nonce=1" };
    if (opcode === Opcode.readVariables) return { data: 'version="ntpd ntpsec-1.2.2"' };
    between(list, pages++, world);
    const anchors = [...text.matchAll(/addr\.\d+=(\S+), last\.\d+=([^,]+)/g)]
      .map(([, addr, last]) =>
        list.findIndex((entry) => entry.addr === addr && stamp(entry.last) === last)
      );
    const start = (anchors.find((index) => index >= 0) ?? -1) + 1;
    if (anchors.length > 0 && start === 0) return { error: ErrorCode.unknownVariable };
    const rows = list.slice(start, start + 20).map(({ addr, last, count }, i) =>
      `addr.${i}=${addr},last.${i}=${stamp(last)},first.${i}=${
        stamp(0)
      },ct.${i}=${count},mv.${i}=35,rs.${i}=0x20,sc.${i}=${count}`
    );
    return {
      data: ["nonce=1", ...rows, start + 20 >= list.length ? `now=${stamp(1000)}` : ""].join(","),
    };
  });
}

async function clients(options, daemon) {
  const { stdout } = await runIn(main, ["--json", "-c", `mrulist ${options}`], daemon);
  return JSON.parse(stdout).clients.map(({ address }) => Number(address.split(".")[3]));
}

Deno.test("each client is listed once, though the list moves under the reader", async () => {
  const busy = daemonOf(100, (list, page) => {
    if (page === 2) {
      list.push(...list.splice(15, 25).map((entry, i) => ({ ...entry, last: 500 + i })));
    }
  });
  const found = await clients("", busy);
  assert.deepEqual([found.length, new Set(found).size, found[0], found.at(-1)], [100, 100, 39, 0]);
});

Deno.test("a path that loses long replies gets shorter ones", async () => {
  const daemon = daemonOf(50);
  const narrow = (packet, ...rest) =>
    daemon(packet, ...rest).slice(/frags=(32|16)/.test(new TextDecoder().decode(packet)) ? 1 : 0);
  assert.equal((await clients("", narrow)).length, 50);
});

Deno.test("sorts, and the filters that are applied here", async () => {
  for (
    const [options, expected] of Object.entries({
      "limit=3": [11, 10, 9],
      "sort=-lstint limit=3": [0, 1, 2],
      "sort=addr recent=3": [9, 10, 11],
      "sort=-count limit=3": [6, 5, 11],
      "sort=avgint limit=2": [6, 5],
      "minlstint=899": [1, 0],
      "minscore=6 sort=score": [5, 6],
    })
  ) assert.deepEqual(await clients(options, daemonOf(12)), expected, options);
});

Deno.test("the daemon's filters are sent, with its own bits for limited and kod", async () => {
  const command = "mrulist mincount=2 maxlstint=9 laddr=::1 resall=16 limited kod";
  const { requests, stdout } = await runIn(main, ["-nc", command], daemonOf(1));
  assert.match(
    new TextDecoder().decode(requests.at(-1)),
    /mincount=2, maxlstint=9, laddr=::1, resall=0x10, resany=0x420/,
  );
  assert.match(stdout, /^ +900 +100 +20 L 3 4 +1 +123 10\.0\.0\.0$/m);
  for (const bad of ["sort=size", "mincount=x", "laddr=a,b", "colour"]) {
    const run = await runIn(main, ["-c", `mrulist ${bad}`], daemonOf(1));
    assert.deepEqual([run.code, run.requests], [1, []], bad);
  }
});

Deno.test("Ctrl-C shows what has come", async () => {
  const daemon = daemonOf(100, (_, page, world) => page === 2 && world.interrupt());
  const { stdout, stderr } = await runIn(main, ["-nc", "mrulist"], daemon);
  assert.equal(stdout.match(/10\.0\.0/g).length, 40);
  assert.match(stderr, /partial\.\n$/);
});

Deno.test("a list that never ends is given up", async () => {
  const { code, stderr } = await runIn(
    main,
    ["-c", "mrulist"],
    controlDaemon(() => ({ data: "nonce=1" })),
  );
  assert.deepEqual([code, /Gave up/.test(stderr)], [1, true]);
});
