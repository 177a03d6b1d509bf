import assert from "node:assert/strict";
import { add, difference } from "../../src/base/time.ts";
import { decodeHeader, encodeHeader, Leap, Mode, referenceIdOf } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { request } from "../support/client.ts";

const US = "192.0.2.100";
const KEYS = "keys /etc/ntp.keys\ntrustedkey 1\n";
const files = { "/etc/ntp.keys": "1 SHA1 secret\n" };
const at = (index) => `192.0.2.${index + 1}`;
const KEYED = "192.0.2.50";

/** `settings` are the servers', with `options` for the line of each. */
async function start(settings, { text = "", world = new World(), host } = {}) {
  const servers = settings.map((each, i) => world.addServer(at(i), each));
  const lines = settings.map(({ options = "iburst" }, i) =>
    `server ${at(i)} maxpoll 6 ${options}\n`
  );
  const daemon = await world.addDaemon(US, KEYS + lines.join("") + text, { files, host });
  const states = () => [...daemon.timekeeper.sources.values()].map(({ state }) => state);
  const said = (pattern) => daemon.logged.filter((line) => pattern.test(line)).length;
  return { world, servers, daemon, states, said };
}

/** Plain servers beside one with a key, whose time is right. */
async function startMixed(settings, text = "", startAt) {
  const world = new World({ start: startAt });
  world.addServer("192.0.2.51", { header: { rootDispersion: 0.2 } });
  const keyed = await world.addDaemon(KEYED, `${KEYS}server 192.0.2.51 iburst maxpoll 6`, {
    files,
  });
  world.run(200);
  return {
    keyed,
    ...await start(settings, { world, text: `server ${KEYED} key 1 iburst maxpoll 6\n${text}` }),
  };
}

const claiming = (rootDispersion, offset = 0, options) => ({
  offset,
  header: { rootDispersion },
  options,
});

function runWithinBound({ world, daemon }, seconds) {
  world.run(seconds, () => {
    const bound = daemon.system.rootDistanceAt(daemon.host.clock.now());
    assert(!daemon.system.synchronised || Math.abs(daemon.error()) <= bound, `at ${world.time}`);
  });
}

Deno.test("one narrow liar is outvoted by two narrow and two wide servers, and logged once", async () => {
  const lab = await start(
    [0.002, 0.002, 0.1, 0.1].map((e) => claiming(e)).concat(claiming(0, 0.09)),
  );
  runWithinBound(lab, 1000);
  assert.equal(lab.states()[4], "falseticker");
  assert(Math.abs(lab.daemon.error()) < 1e-3);
  assert.equal(lab.said(/192.0.2.5 is a falseticker, \+0.0[89]/), 1);
  lab.servers[4].offset = 0;
  lab.world.run(1000);
  assert.equal(lab.said(/192.0.2.5 agrees/), 1);
});

Deno.test("a liar that no vote can find is covered by the bound, preferred or not", async () => {
  for (const options of ["iburst", "iburst prefer"]) {
    const lab = await start([claiming(0.1), claiming(0.1), claiming(0, 0.09, options)]);
    runWithinBound(lab, 600);
    assert(lab.daemon.system.synchronised);
    if (options.includes("prefer")) assert(lab.daemon.error() > 0.05);
  }
});

Deno.test("of two that rule each other out, the one that the third is nearer to steers", async () => {
  const lab = await start([claiming(0, 0.09), claiming(0.001), claiming(0.1)]);
  runWithinBound(lab, 600);
  assert(Math.abs(lab.daemon.error()) < 1e-3, `${lab.daemon.error()}`);
});

Deno.test("servers that are alike cost no more bound than one of them", async () => {
  const bounds = [];
  for (const count of [1, 4]) {
    const { world, daemon } = await start(Array.from({ length: count }, () => claiming(0.01)));
    world.run(1000);
    bounds.push(daemon.system.rootDistanceAt(daemon.host.clock.now()));
  }
  assert(bounds[1] < 1.2 * bounds[0], `${bounds}`);
});

Deno.test("a liar with iburst does not win while the first requests to the others are lost", async () => {
  const slow = () => ({ options: "", up: false });
  const lab = await start([{ offset: 50 }, slow(), slow()]);
  lab.world.run(100);
  for (const server of lab.servers) server.up = true;
  runWithinBound(lab, 500);
  assert(lab.daemon.system.synchronised);
  assert.deepEqual(lab.daemon.host.clock.steps, []);
});

Deno.test("dead servers hold up the start for three requests, and are logged once", async () => {
  const lab = await start([{}, { up: false }, { up: false }]);
  lab.world.run(12);
  assert(lab.daemon.system.synchronised);
  lab.world.run(2000);
  assert.equal(lab.said(/has never answered/), 2);
});

Deno.test("the log says once that there is no majority, or too few for minsane", async () => {
  const split = await start([{}, { offset: 5 }]);
  split.world.run(2000);
  assert.equal(split.said(/no majority.*192.0.2.2 \+[45]\./), 1);
  const few = await start([{}], { text: "tos minsane 2" });
  few.world.run(2000);
  assert.equal(few.said(/minsane asks for 2 that agree, and there is 1/), 1);
});

Deno.test("the log says once that the clock has lost synchronisation", async () => {
  const lab = await start([{}]);
  lab.world.run(600);
  lab.servers[0].up = false;
  lab.world.run(3e5);
  assert.equal(lab.said(/no longer synchronised/), 1);
});

Deno.test("this host has no vote by any address, and never follows itself", async () => {
  const own = [US, "127.0.0.1", "127.0.1.1"];
  const lab = await start([{}], { text: own.map((each) => `server ${each} iburst\n`).join("") });
  lab.world.run(10);
  assert.deepEqual(lab.states(), ["sys_peer", "this_host", "this_host", "this_host"]);
  lab.servers[0].up = false;
  lab.world.run(2000);
  assert.equal(lab.daemon.system.peer, undefined);
});

Deno.test("a server that follows another address of this host is a loop", async () => {
  const world = new World();
  const host = world.addHost(US, { files });
  const usual = host.interfaces();
  host.interfaces = () => [...usual, { ...usual.at(-1), address: "198.51.100.1", index: 9 }];
  const following = (referenceId) => ({ header: { stratum: 3, referenceId } });
  const lab = await start([{}, following(0xc6336401), following(0x7f000001)], { world, host });
  lab.world.run(200);
  assert.deepEqual(lab.states(), ["sys_peer", "loop", "candidate"]);
});

Deno.test("plain servers cannot step, end or pull the daemon against a keyed one", async () => {
  for (const [offset, options] of [[0.15], [500], [5000], [500, "iburst true prefer"]]) {
    const lab = await startMixed([{ options }, {}]);
    lab.world.run(100);
    assert.equal(lab.daemon.system.truechimers.length, 3);
    for (const server of lab.servers) server.offset = offset;
    runWithinBound(lab, 1000);
    lab.keyed.stop();
    runWithinBound(lab, 1500);
    assert(!lab.daemon.failure && Math.abs(lab.daemon.error()) < 0.01, `${offset}`);
    assert.equal(lab.said(/only those without authentication/), 1);
  }
});

Deno.test("plain servers announce a leap second only under `authselectmode ignore`", async () => {
  for (const [mode, leap] of [["mix", Leap.none], ["ignore", Leap.insert]]) {
    const announcing = () => ({ header: { leap: Leap.insert } });
    const day = Date.UTC(2027, 5, 30, 12) / 1000;
    const lab = await startMixed([announcing(), announcing()], `authselectmode ${mode}`, day);
    lab.world.run(300);
    assert.equal(lab.daemon.system.leap, leap);
  }
});

Deno.test("each authselectmode, with and without an authenticated line", async () => {
  const expected = {
    require: ["unauthenticated", "unauthenticated"],
    prefer: ["sys_peer", "unauthenticated"],
    mix: ["sys_peer", "falseticker"],
    ignore: ["sys_peer", "no_majority"],
  };
  for (const [mode, states] of Object.entries(expected)) {
    const text = `authselectmode ${mode}`;
    const labs = [await start([{}], { text }), await startMixed([{ offset: 9 }], text)];
    for (const { world } of labs) world.run(30);
    assert.deepEqual(labs.map((lab) => lab.states()[0]), states, mode);
  }
});

Deno.test("a keyed peer without time does not keep plain servers from setting the clock", async () => {
  const lab = await start([{}], { text: `peer ${KEYED} key 1` });
  lab.world.run(20);
  assert(lab.daemon.system.synchronised);
});

Deno.test("a plain pool takes neither the server nor the places of authenticated lines", async () => {
  for (const line of ["server", "pool"]) {
    const world = new World();
    await world.addDaemon(KEYED, `${KEYS}tos orphan 3 orphanwait 0`, { files });
    world.names.set("pool.example", [KEYED, at(0), at(1)]);
    const text = `tos maxclock 3\npool pool.example iburst\n${line} keyed.example key 1 iburst`;
    const { daemon } = await start([], { world, text });
    for (const index of [0, 1]) world.addServer(at(index));
    world.run(20);
    world.names.set("keyed.example", [KEYED]);
    world.run(600);
    const there = [...daemon.timekeeper.sources.values()].filter(({ address }) =>
      address === KEYED
    );
    assert.deepEqual(there.map(({ authenticated }) => authenticated), [true], line);
    assert(daemon.system.truechimers.includes(there[0]));
  }
});

Deno.test("the reference time does not give away when a peer's packet came", async () => {
  const world = new World();
  world.addServer(at(0));
  await world.addDaemon(KEYED, `server ${at(0)} iburst\npeer ${US} maxpoll 6`);
  const daemon = await world.addDaemon(US, `peer ${KEYED} maxpoll 6`);
  world.run(1000);
  const { referenceTime } = decodeHeader(world.ask(request(), US)[0]);
  assert(referenceTime % 2n ** 32n === 0n && difference(world.now(), referenceTime) < 70);
  world.taps.push(({ bytes, from, to }) => {
    if (from.address !== US) return;
    const origin = decodeHeader(bytes).receive;
    const kiss = { version: 4, mode: Mode.active, stratum: 0, referenceId: referenceIdOf("DENY") };
    const forged = encodeHeader({ ...kiss, origin, transmit: add(origin, 1) });
    world.after(1e-4, () => world.nodes.get(US).hear({ bytes: forged, from: to, to: from }));
  });
  world.run(200);
  assert.equal(daemon.system.peer?.address, KEYED);
});

for (const line of ["peer", "server", "peer key 1"]) {
  Deno.test(`hosts that are each other's sources (${line}) do not inflate each other's bounds`, async () => {
    const world = new World();
    const hosts = [100, 101, 102].map((host) => `192.0.2.${host}`);
    const [kind, ...options] = line.split(" ");
    const mesh = hosts.map((host) => `${kind} ${host} maxpoll 6 ${options.join(" ")}\n`).join("");
    const daemons = [];
    for (const [index, host] of hosts.entries()) {
      world.addServer(at(index));
      const text = `${KEYS}server ${at(index)} iburst maxpoll 6\n${mesh}`;
      daemons.push(await world.addDaemon(host, text, { files }));
      world.run(20);
    }
    world.run(6000);
    for (const { system, host } of daemons) {
      const bound = system.rootDistanceAt(host.clock.now());
      assert(system.synchronised && system.stratum === 2 && bound < 0.015, `${bound}`);
    }
  });
}

Deno.test("a server that is left alone by an outage does not announce a leap second", async () => {
  const world = new World({ start: Date.UTC(2027, 5, 30, 12) / 1000 });
  const lab = await start([{ header: { leap: Leap.insert } }, {}, {}], { world });
  world.run(600);
  for (const server of lab.servers) server.up = false;
  world.run(1000);
  lab.servers[0].up = true;
  world.run(70, () => assert.equal(lab.daemon.system.pendingLeap, Leap.none));
  assert.notEqual([...lab.daemon.timekeeper.sources.values()][0].reach, 0);
});

Deno.test("a pool's members outlast an outage, but not others' answers", async () => {
  const world = new World();
  const [old, fresh] = [[1, 2], [3, 4]].map((numbers) => numbers.map(at));
  const servers = [...old, ...fresh].map((address) => world.addServer(address));
  world.names.set("pool.example", old);
  const daemon = await world.addDaemon(US, "pool pool.example iburst maxpoll 6");
  const members = () =>
    [...daemon.timekeeper.sources.values()].flatMap(({ address }) => address ?? []);
  world.run(600);
  for (const server of servers.slice(0, 2)) server.up = false;
  world.run(3000);
  assert.deepEqual(members(), old);
  world.names.set("pool.example", fresh);
  world.run(2000);
  assert.deepEqual(members(), fresh);
  assert(daemon.system.peer);
});

for (const discipline of ["estimator", "classic"]) {
  Deno.test(`plain servers that run fast cannot set the frequency (${discipline})`, async () => {
    const quick = { offset: 5, options: "minpoll 2 maxpoll 2" };
    const { world, daemon, servers } = await startMixed([quick, quick], `discipline ${discipline}`);
    world.run(900, () => {
      for (const server of servers) server.offset += 0.005;
      assert(Math.abs(daemon.timekeeper.discipline.frequency) < 500e-6, `at ${world.time}`);
    });
    assert(daemon.system.synchronised && Math.abs(daemon.error()) < 0.01);
  });
}

Deno.test("an address that moves to this host loses its vote, and regains it on leaving", async () => {
  const world = new World();
  const host = world.addHost(US, { files });
  const lab = await start([{}, {}], { world, host });
  const usual = host.interfaces();
  lab.world.run(100);
  host.interfaces = () => [...usual, { ...usual.at(-1), address: at(1) }];
  lab.world.run(70);
  assert.deepEqual(lab.states(), ["sys_peer", "this_host"]);
  host.interfaces = () => usual;
  lab.world.run(400);
  assert.deepEqual(lab.states().sort(), ["candidate", "sys_peer"]);
});

Deno.test("the log names a source that is too distant, or of a stratum left out", async () => {
  const lab = await start([{ header: { rootDispersion: 10 } }, { header: { stratum: 15 } }, {}]);
  lab.world.run(1000);
  lab.servers[2].up = false;
  lab.world.run(2e5);
  assert.equal(lab.said(/192.0.2.1 is not used: its time may be wrong by 10\.\d+ s/), 1);
  assert.equal(lab.said(/192.0.2.2 is not used: .* its stratum, 15/), 1);
  assert.equal(lab.said(/is not used/), 2);
});

Deno.test("a falseticker that is left alone is not said to agree with others", async () => {
  const lab = await start([{}, {}, { offset: 0.1 }]);
  lab.world.run(200);
  lab.servers[0].up = lab.servers[1].up = false;
  lab.world.run(9000);
  assert.deepEqual([lab.said(/agrees with/), lab.said(/no other source is left/)], [0, 1]);
  assert.deepEqual([lab.said(/the one source that is left/), lab.said(/sources disagree/)], [1, 0]);
});

Deno.test("a falseticker that outlives the majority is followed only once drift explains it", async () => {
  const lab = await start([{}, {}, { offset: 0.3 }]);
  lab.world.run(2000);
  for (const server of lab.servers.slice(0, 2)) server.up = false;
  runWithinBound(lab, 15_000);
  assert.equal(lab.states()[2], "no_majority");
  assert(Math.abs(lab.daemon.error()) < 0.01);
  lab.world.run(10_000);
  assert(Math.abs(lab.daemon.error() - 0.3) < 0.01);
});

Deno.test("plain servers cannot end the holdover of a keyed one", async () => {
  const { world, daemon, keyed } = await startMixed([{ offset: 2 }, { offset: 2 }]);
  world.run(2000);
  keyed.stop();
  world.run(2000, () => assert(daemon.system.synchronised));
  assert(!daemon.system.peer && Math.abs(daemon.error()) < 0.01);
});
