import assert from "node:assert/strict";
import { decodeHeader, encodeHeader, Mode, referenceIdOf } from "../../src/wire/packet.ts";
import { Flash } from "../../src/wire/status.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";

const [US, SERVER] = ["192.0.2.100", "192.0.2.1"];
const kiss = (code, poll = 6) => ({ leap: 3, stratum: 0, referenceId: referenceIdOf(code), poll });

async function following(settings, config = `server ${SERVER} iburst`) {
  const world = new World();
  const server = world.addServer(SERVER, settings);
  const daemon = await world.addDaemon(US, config);
  return { world, server, daemon, source: () => daemon.sources.find(SERVER) };
}

Deno.test("requests come from changing ports, and tell nothing of the clock", async () => {
  const { world } = await following();
  const sent = [];
  world.taps.push((packet) => packet.from.address === US && sent.push(packet));
  world.run(600);
  assert(sent.length >= 6 && new Set(sent.map(({ from }) => from.port)).size === sent.length);
  assert(new Set(sent.map(({ bytes }) => bytes[40])).size > 3);
  for (const { bytes } of sent) assert(bytes.subarray(4, 40).every((byte) => byte === 0));
});

const BAD_REPLIES = {
  "a wrong origin": [({ transmit }) => ({ origin: transmit + 1n }), Flash.pkt_bogus],
  "a zero origin": [{ origin: 0n }, Flash.pkt_unsync],
  "a zero transmit time": [{ transmit: 0n }, Flash.pkt_unsync],
  "a zero receive time": [{ receive: 0n }, Flash.pkt_unsync],
  "the alarm set": [{ leap: 3 }, Flash.pkt_stratum],
  "stratum 16": [{ stratum: 16 }, Flash.pkt_stratum],
  "an unbounded error": [{ rootDispersion: 16 }, Flash.pkt_header],
  "an absurd precision": [{ precision: 127 }, Flash.peer_dist],
  "too great a distance": [{ rootDispersion: 2 }, Flash.peer_dist],
  "us as its reference": [{ stratum: 3, referenceId: 0xc0000264 }, Flash.peer_loop],
  "the wrong mode": [{ mode: Mode.broadcast }, Flash.peer_unreach],
};

for (const [name, [header, test]] of Object.entries(BAD_REPLIES)) {
  Deno.test(`a reply with ${name} does not move the clock`, async () => {
    const { world, daemon, source } = await following({ offset: 5, header });
    world.run(300);
    assert(source().flash & test, source().flash.toString(16));
    assert(!daemon.system.synchronised && Math.abs(daemon.error()) < 1e-9);
  });
}

Deno.test("a reply that comes twice counts once", async () => {
  const { world, source, server } = await following();
  world.taps.push((packet) =>
    packet.from.address === SERVER && world.after(0.5, () => world.nodes.get(US).hear(packet))
  );
  let samples = 0;
  const add = source().filter.add;
  source().filter.add = function (sample) {
    samples++;
    add.call(this, sample);
  };
  world.run(200);
  assert.equal(samples, server.requests);
});

Deno.test("RATE slows the poll, but no further than 2^13 s; DENY ends it", async () => {
  const rate = await following({ header: kiss("RATE", 127) });
  rate.world.run(8000);
  assert.deepEqual([rate.server.requests, rate.source().hostPoll], [1, 13]);
  rate.server.header = {};
  rate.world.run(30000);
  assert(rate.daemon.system.synchronised);
  const deny = await following({ header: kiss("DENY") });
  deny.world.run(86400);
  assert.deepEqual([deny.server.requests, deny.source().problem.kind], [1, "denied"]);
});

Deno.test("a kiss needs no receive or transmit time", async () => {
  const blank = await following({ header: { ...kiss("DENY"), receive: 0n, transmit: 0n } });
  blank.world.run(1000);
  assert.equal(blank.server.requests, 1);
});

Deno.test("forged kisses, crypto-NAKs and zero origins do not disturb an association", async () => {
  const { world, daemon, source } = await following({}, `server ${SERVER} iburst maxpoll 6`);
  world.taps.push(({ from, to }) => {
    if (from.address !== US) return;
    const forged = { version: 4, mode: Mode.server, receive: world.now(), transmit: world.now() };
    const packets = [kiss("DENY"), kiss("RATE", 17), { stratum: 1 }].flatMap((fields) =>
      [0n, world.now()].map((origin) => encodeHeader({ ...forged, ...fields, origin }))
    );
    for (const bytes of [...packets, Uint8Array.of(...packets[5], 0, 0, 0, 0)]) {
      for (const port of [from.port, 123]) {
        world.after(
          1e-4,
          () => world.nodes.get(US).hear({ bytes, from: to, to: { address: US, port } }),
        );
      }
    }
  });
  world.run(1000);
  assert.deepEqual([source().reach, source().hostPoll, daemon.system.peer], [0xff, 6, source()]);
});

Deno.test("a name that does not resolve is tried again, and logged once", async () => {
  const { world, daemon } = await following({}, "server time.example iburst");
  world.run(100);
  assert.equal(daemon.logged.filter((line) => /cannot resolve/.test(line)).length, 1);
  world.names.set("time.example", ["2001:db8::9", "192.0.2.9", SERVER]);
  world.run(1500);
  assert.equal(daemon.system.peer?.address, SERVER);
});

Deno.test("a dead first address of a name costs seconds, not polls", async () => {
  for (const dead of ["192.0.2.99", "2001:db8::1"]) {
    const { world, daemon } = await following({}, "server time.example iburst");
    world.names.set("time.example", [dead, SERVER]);
    world.run(15);
    assert(daemon.system.synchronised, dead);
  }
});

Deno.test("a pool passes over addresses to which there is no route", async () => {
  const { world, daemon } = await following({}, "pool pool.example iburst");
  world.names.set("pool.example", ["2001:db8::1", SERVER]);
  world.run(1000);
  assert(daemon.system.synchronised);
  assert.doesNotMatch(daemon.logged.join("\n"), /2001:db8/);
});

Deno.test("a family that has a route, but drops everything, does not fill a pool's places", async () => {
  const { world, daemon } = await following({}, "pool pool.example iburst\ntos maxclock 3");
  daemon.listeners.reaches = () => true;
  world.names.set("pool.example", [...[1, 2, 3, 4].map((n) => `2001:db8::${n}`), SERVER]);
  world.run(30);
  assert(daemon.system.synchronised);
});

Deno.test("two names for one server give it one vote", async () => {
  const { world, daemon } = await following(
    {},
    `server ${SERVER} iburst\nserver time.example iburst`,
  );
  world.names.set("time.example", [SERVER]);
  world.run(100);
  assert.equal(daemon.system.truechimers.length, 1);
});

Deno.test("a pool fills up under nopeer, and replaces members that die or lie", async () => {
  const world = new World();
  const servers = new Map(
    Array.from({ length: 12 }, (_, i) => `192.0.2.${i + 1}`).map((
      address,
    ) => [address, world.addServer(address)]),
  );
  let turn = 0;
  world.names.set("pool.example", () => [0, 1, 2].map(() => [...servers.keys()][turn++ % 12]));
  const daemon = await world.addDaemon(
    US,
    "pool pool.example iburst maxpoll 6\ntos maxclock 5\nrestrict default nopeer",
  );
  const members = () =>
    [...daemon.timekeeper.sources.values()].flatMap(({ address }) => address ?? []);
  world.run(10);
  assert(daemon.system.synchronised);
  world.run(300);
  const [dead, liar] = members();
  assert.equal(members().length, 5);
  servers.get(dead).up = false;
  servers.get(liar).offset = 0.1;
  world.run(3000);
  assert(
    members().length === 5 && !members().includes(dead) && !members().includes(liar),
    `${members()}`,
  );
});

Deno.test("restrict shuts a source out with a warning, and restrict source lets it in", async () => {
  const shut = await following({}, `server ${SERVER} iburst\nrestrict default ignore`);
  shut.world.run(100);
  assert(
    !shut.daemon.system.synchronised &&
      shut.daemon.logged.some((line) => /restrict source/.test(line)),
  );
  const open = await following(
    {},
    `server ${SERVER} iburst\nrestrict default ignore\nrestrict source noquery`,
  );
  open.world.run(100);
  assert(open.daemon.system.synchronised);
  open.daemon.sources.remove(open.source());
  assert.equal([...open.daemon.responder.access.rules()].length, 2);
});

Deno.test("an unsynchronised daemon says so; an orphan serves at once", async () => {
  const world = new World();
  await world.addDaemon(US, "");
  await world.addDaemon(SERVER, "tos orphan 7 orphanwait 0");
  const [lost, orphan] = [US, SERVER].map((address) =>
    decodeHeader(world.ask(request(), address)[0])
  );
  assert.deepEqual([lost.leap, lost.stratum, orphan.leap, orphan.stratum], [3, 0, 0, 7]);
});

Deno.test("odd but harmless replies give time", async () => {
  const field = [0x7f, 0x01, 0, 28, ...Array(24).fill(9)];
  const odd = [
    [{ referenceTime: 0x6b49d200n << 32n }],
    [{ referenceTime: 0n }],
    [{ poll: -6 }],
    ...[field, field.with(3, 64), [...field, 0, 0], Array(464).fill(0)].map((tail) => [{}, tail]),
  ];
  for (const [header, tail = []] of odd) {
    const { world, daemon, source } = await following({ header });
    world.taps.push((packet) => {
      if (packet.from.address === SERVER) packet.bytes = Uint8Array.of(...packet.bytes, ...tail);
    });
    world.run(10);
    assert(daemon.system.synchronised);
    assert.equal(source().peerPoll, 6);
  }
});

Deno.test("an unknown kiss is discarded, but INIT and STEP take the server out of use", async () => {
  for (const [code, kept] of [["XABC", true], ["X", true], ["ACST", true], ["INIT"], ["STEP"]]) {
    const { world, daemon, server } = await following({}, `server ${SERVER} iburst maxpoll 6`);
    world.run(100);
    server.header = kiss(code);
    world.run(130);
    assert.equal(daemon.system.peer !== undefined, Boolean(kept), code);
  }
});

Deno.test("a kiss binds its server on every line, and no other server of its name", async () => {
  const other = "192.0.2.2";
  const config = `server time.example iburst\npool pool.example iburst\nserver late.example`;
  const { world, daemon, server } = await following({ header: kiss("DENY") }, config);
  world.addServer(other);
  world.names.set("time.example", [SERVER, other]);
  world.run(20);
  for (const name of ["pool.example", "late.example"]) world.names.set(name, [SERVER]);
  world.run(10000);
  assert.deepEqual([server.requests, daemon.system.peer?.address], [1, other]);
});

Deno.test("a pool member that is drawn again keeps to the rate that it asked for", async () => {
  const { world, server } = await following(
    { header: kiss("RATE", 11) },
    "pool pool.example iburst",
  );
  world.names.set("pool.example", [SERVER]);
  world.run(10);
  server.up = false;
  const times = [];
  world.taps.push(({ to }) => to.address === SERVER && times.push(world.time));
  world.run(60000);
  const short = times.filter((time, i) => time - times[i - 1] < 2000);
  assert(times.length > 20 && short.length === 0, `${short}`);
});

Deno.test("many dead addresses cost two seconds each, with or without iburst", async () => {
  for (const option of ["", "iburst"]) {
    const { world, server } = await following({}, `server time.example ${option}`);
    world.names.set("time.example", [
      "2001:db8::1",
      "2001:db8::2",
      "192.0.2.98",
      "192.0.2.99",
      SERVER,
    ]);
    world.run(8);
    assert(server.requests > 0, option);
  }
});

Deno.test("a name that is renumbered is followed, and one that rotates is not chased", async () => {
  const addresses = Array.from({ length: 9 }, (_, i) => `192.0.2.${i + 2}`);
  const { world, daemon } = await following({}, "server time.example iburst");
  for (const address of addresses) world.addServer(address);
  world.names.set("time.example", [SERVER]);
  world.run(100);
  let turn = 0;
  world.names.set("time.example", () => [addresses[turn++ % 9]]);
  world.run(20000);
  world.names.delete("time.example");
  world.run(4000);
  assert.deepEqual([daemon.system.peer.address, daemon.system.peer.problem], [SERVER, undefined]);
  world.names.set("time.example", [addresses[0]]);
  world.run(7500);
  assert.equal(daemon.system.peer.address, addresses[0]);
});
