import assert from "node:assert/strict";
import { applyText } from "../../src/config/parse.ts";
import { Restrict } from "../../src/wasm/access_list.ts";
import { Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";

const { noquery, nomodify, ignore, limited } = Restrict;
const [STRANGER, STRANGER6, SOURCE] = ["192.0.2.9", "2001:db8::9", "192.0.2.1"];

async function start(lines) {
  const world = new World();
  world.names.set("friend.example", [STRANGER, STRANGER6]);
  const config = `server ${SOURCE}\n${lines.replaceAll("; ", "\n")}`;
  const daemon = await world.addDaemon("192.0.2.100", config);
  world.run(1);
  return { daemon, flagsOf: (address) => daemon.responder.access.flagsFor({ address, port: 999 }) };
}

const CASES = {
  "": { "127.0.0.2": 0, "::1": 0, [STRANGER]: noquery, [STRANGER6]: noquery },
  "restrict default": { [STRANGER]: 0, [STRANGER6]: 0 },
  "restrict -4 default ignore": { "127.0.0.1": ignore, "::1": 0, [STRANGER6]: noquery },
  "restrict 0.0.0.0 mask 0.0.0.0 ignore": { "127.0.0.1": ignore, [STRANGER]: ignore, "::1": 0 },
  "restrict default ntpport ignore": { "127.0.0.1": 0, [STRANGER]: noquery },
  "unrestrict default limited": { "127.0.0.1": 0, [STRANGER]: noquery },
  "restrict default limited noquery; unrestrict default noquery": { [STRANGER]: limited },
  "restrict friend.example nomodify": { [STRANGER]: nomodify, [STRANGER6]: nomodify },
  "restrict -6 friend.example": { [STRANGER]: noquery, [STRANGER6]: 0 },
  "restrict source nomodify": { [SOURCE]: nomodify, [STRANGER]: noquery },
  "restrict source nomodify; restrict 192.0.2.1 limited": { [SOURCE]: limited },
  "unrestrict source limited": { [SOURCE]: noquery },
};

for (const [lines, expected] of Object.entries(CASES)) {
  Deno.test(`the flags of each sender under "${lines}"`, async () => {
    const { flagsOf } = await start(lines);
    for (const [address, flags] of Object.entries(expected)) {
      assert.equal(flagsOf(address), flags, address);
    }
  });
}

Deno.test("removing restrict source takes back the rules that it has made", async () => {
  const { daemon, flagsOf } = await start("restrict source nomodify");
  applyText(daemon.config, "unrestrict source", "test");
  daemon.reconfigure();
  assert.equal(flagsOf(SOURCE), noquery);
});

Deno.test("mru maxdepth 0 does not lift the rate limit", async () => {
  const { daemon: { host } } = await start("mru maxdepth 0; restrict default limited");
  const answers = Array.from({ length: 30 }, () => host.world.ask(request(), host.address)).flat();
  assert(answers.length > 0 && answers.length < 15, `${answers.length}`);
});

Deno.test("strangers that need TypeScript get only a share of the time, and clients go on", async () => {
  const { daemon, daemon: { host, host: { world } } } = await start("");
  // Each of their packets now takes a millisecond.
  let spent = 0;
  host.monotonic = () => host.clock.monotonic() + spent;
  daemon.authentication.forUnassociated = () => (spent += 1e-3, "none");
  const [from, to] = [STRANGER, host.address].map((address) => ({ address, port: 123 }));
  for (let i = 0; i < 1000; i++) host.hear({ bytes: request({ mode: Mode.active }), from, to });
  assert(spent > 0.04 && spent < 0.1, `${spent}`);
  for (const mode of [Mode.client, Mode.active]) {
    assert.equal(world.ask(request({ mode }), host.address).length, 1);
  }
});
