import assert from "node:assert/strict";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";

const [A, B, C, D, SERVER] = [11, 12, 13, 14, 1].map((host) => `192.0.2.${host}`);
const KEYS = "keys /etc/ntp.keys\ntrustedkey 1\n";
const files = { "/etc/ntp.keys": "1 SHA1 secret\n" };
const WRONG = { files, clock: { offset: 0.04, frequency: 20e-6 } };

const kinds = (daemon) => [...daemon.timekeeper.sources.values()].map(({ kind }) => kind);

function assertFollows(daemon, address, within = 1e-3) {
  assert.equal(daemon.system.peer?.address, address, daemon.logged.join("\n"));
  assert(Math.abs(daemon.error()) < within, `off by ${daemon.error()}`);
}

async function withPrimary(config, seed) {
  const world = new World({ seed });
  const server = world.addServer(SERVER);
  const primary = await world.addDaemon(A, `${KEYS}server ${SERVER} iburst\n${config}`, { files });
  return { world, server, primary };
}

for (const options of ["", "key 1", "xleave"]) {
  Deno.test(`peers pass time either way, through loss and a restart (${options || "basic"})`, async () => {
    const { world, primary, server } = await withPrimary(`peer ${B} maxpoll 6 ${options}`);
    const usual = world.delay;
    world.delay = () => world.noise.uniform() < 0.1 ? undefined : usual();
    const config = `${KEYS}peer ${A} maxpoll 6 ${options}\n`;
    const first = await world.addDaemon(B, config, WRONG);
    let interleaved = 0;
    first.events.on("sample", (source) => interleaved += Number(source.interleaved));
    world.run(3000);
    assertFollows(first, A);
    assert.equal(interleaved > 5, options === "xleave");
    first.stop();
    world.addServer("192.0.2.2");
    await world.addDaemon(B, `${config}server 192.0.2.2 iburst`, { host: first.host });
    server.up = false;
    world.run(12000);
    assertFollows(primary, B);
  });
}

Deno.test("an authenticated peer gets a passive association, which ends with it", async () => {
  const { world, primary } = await withPrimary(`peer ${B} key 1`);
  const passive = await world.addDaemon(B, KEYS, WRONG);
  world.run(1500);
  assertFollows(passive, A);
  assert.deepEqual(kinds(passive), ["passive"]);
  primary.stop();
  world.run(20000);
  assert.deepEqual(kinds(passive), []);
});

for (
  const [config, expected] of [["", []], ["disable auth", ["passive"]], [
    "disable auth\nrestrict default nopeer",
    [],
  ], ["disable auth\nrestrict default noepeer", []]]
) {
  Deno.test(`a stranger without a key is given time, and ${expected.length} associations by ${JSON.stringify(config)}`, async () => {
    const { world, primary } = await withPrimary(config);
    const stranger = await world.addDaemon(B, `peer ${A}`, WRONG);
    world.run(1000);
    assertFollows(stranger, A);
    assert.deepEqual(kinds(primary).slice(1), expected);
  });
}

Deno.test("many ephemeral peers get one association an address, and no more than maxclock", async () => {
  const { world, primary } = await withPrimary("disable auth\ntos maxclock 5");
  const claim = (address, port) =>
    world.ask(
      encodeHeader({ version: 4, mode: Mode.active, stratum: 1, poll: 6, transmit: world.now() }),
      A,
      { address, port },
    );
  for (let port = 1000; port < 1020; port++) claim(B, port);
  assert.equal(kinds(primary).length, 2);
  for (let host = 50; host < 80; host++) claim(`192.0.2.${host}`, 123);
  assert.equal(kinds(primary).length, 5);
});

for (const [to, listen] of [["192.0.2.255", "broadcastclient"], ["224.0.1.1", "multicastclient"]]) {
  Deno.test(`${listen} measures the delay, then only listens`, async () => {
    const { world } = await withPrimary(`broadcast ${to} key 1`);
    world.delay = () => 0.02 + 1e-5 * world.noise.exponential();
    const client = await world.addDaemon(B, KEYS + listen, WRONG);
    const keyless = await world.addDaemon(C, listen, WRONG);
    const deaf = await world.addDaemon(D, KEYS, WRONG);
    world.run(3000);
    assertFollows(client, A);
    assert(client.host.sent <= 8, `${client.host.sent}`);
    assert.deepEqual([kinds(keyless), kinds(deaf)], [[], []]);
  });
}

Deno.test("with broadcastdelay a client sends nothing", async () => {
  const { world } = await withPrimary("broadcast 192.0.2.255");
  world.delay = () => 0.02;
  const client = await world.addDaemon(
    B,
    "disable auth\nbroadcastclient\nbroadcastdelay 0.04",
    WRONG,
  );
  world.run(3000);
  assertFollows(client, A);
  assert.equal(client.host.sent, 0);
});

Deno.test("replayed broadcasts are refused, and so are forged ones that would block the real ones", async () => {
  const { world } = await withPrimary("broadcast 192.0.2.255 key 1");
  const client = await world.addDaemon(B, `${KEYS}broadcastclient`, WRONG);
  const recorded = [];
  world.taps.push((packet) => (packet.bytes[0] & 7) === Mode.broadcast && recorded.push(packet));
  world.run(1000);
  const forged = { ...recorded[0], bytes: recorded[0].bytes.with(40, 0xff) };
  world.run(
    3000,
    () => [forged, ...recorded.slice(0, 5)].forEach((packet) => client.host.hear(packet)),
    10,
  );
  assertFollows(client, A);
  assert.equal(client.system.peer.reach & 0xfe, 0xfe);
});

Deno.test("a manycast client widens its search until it finds servers", async () => {
  const { world } = await withPrimary("manycastserver 239.1.1.1");
  await world.addDaemon(C, `${KEYS}server ${SERVER} iburst\nmanycastserver 239.1.1.1`, { files });
  await world.addDaemon(D, `${KEYS}manycastserver 239.1.1.1`, { files });
  const usual = world.delay;
  world.delay = ({ ttl = 255 }, _, destination) =>
    ttl >= (destination === C ? 3 : 2) ? usual() : undefined;
  const client = await world.addDaemon(
    B,
    `${KEYS}ttl 1 2 3\nmanycastclient 239.1.1.1 key 1`,
    WRONG,
  );
  const found = () => [A, C, D].filter((address) => client.sources.find(address));
  world.run(60);
  assert.deepEqual(found(), []);
  world.run(60);
  assert.deepEqual(found(), [A]);
  world.run(600);
  assert.deepEqual(found(), [A, C]);
  assert(client.system.stratum === 3 && Math.abs(client.error()) < 1e-3);
});

for (const mode of ["peer", "server"]) {
  Deno.test(`orphans that are each other's ${mode}s elect one parent, and give it up for a true source`, async () => {
    const world = new World();
    const server = world.addServer(SERVER);
    const group = [];
    for (const [index, address] of [A, B, C].entries()) {
      const others = [A, B, C].filter((other) => other !== address).map((other) =>
        `${mode} ${other} maxpoll 6`
      );
      const config = [`server ${SERVER} iburst maxpoll 6`, "tos orphan 6", ...others].join("\n");
      group.push(
        await world.addDaemon(address, config, {
          clock: { frequency: index * 1e-5, wander: 1e-8 },
        }),
      );
    }
    world.run(2000);
    server.up = false;
    world.run(20000);
    assert.deepEqual(group.map(({ system }) => system.stratum), [6, 7, 7]);
    for (const daemon of group) assert(Math.abs(daemon.error() - group[0].error()) < 1e-3);
    group[0].stop();
    world.run(6000);
    assert.deepEqual(group.slice(1).map(({ system }) => system.stratum), [6, 7]);
    server.up = true;
    world.run(6000);
    assert.deepEqual(group.slice(1).map(({ system }) => system.stratum), [2, 2]);
  });
}

Deno.test("an interleaved client gets interleaved replies, with a key too, and goes on through loss", async () => {
  const { world } = await withPrimary("");
  const usual = world.delay;
  world.delay = () => world.noise.uniform() < 0.1 ? undefined : usual();
  const client = await world.addDaemon(
    B,
    `${KEYS}server ${A} iburst maxpoll 6 xleave key 1`,
    WRONG,
  );
  const modes = [];
  client.events.on("sample", (source) => modes.push(source.interleaved));
  world.run(6000);
  assertFollows(client, A);
  assert(modes.filter(Boolean).length > 0.7 * modes.length);
});

Deno.test("unpeer removes an association, and with it the polls", async () => {
  const { world, primary, server } = await withPrimary("");
  world.run(100);
  primary.config.unpeer.push(SERVER);
  primary.reconfigure();
  const { requests } = server;
  world.run(1000);
  assert.deepEqual([kinds(primary), server.requests], [[], requests]);
  assert.equal(
    decodeHeader(world.ask(encodeHeader({ version: 4, mode: 3, transmit: 1n }), A)[0]).mode,
    Mode.server,
  );
});

Deno.test("a manycast client that goes on searching stays within a server's rate limit", async () => {
  const { world } = await withPrimary("manycastserver 239.1.1.1\nrestrict default limited kod");
  world.run(20);
  const client = await world.addDaemon(B, `${KEYS}manycastclient 239.1.1.1 key 1 maxpoll 6`, WRONG);
  world.run(20000);
  assertFollows(client, A);
  assert.doesNotMatch(client.logged.join("\n"), /RATE/);
});
