/** Our daemons with each other, with keys from our `ntp-keygen`. */

import assert from "node:assert/strict";
import { messagesOf, Session, splitPacket } from "../../src/autokey/session.ts";
import { encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import {
  ALICE,
  BOB,
  CAROL,
  danceLines,
  DANCES,
  flagsOf,
  KeyFolder,
  makeGroup,
  SCHEMES,
  sourceOf,
  startDance,
  startHost,
  UPSTREAM,
} from "./support.ts";

const DONE = 0x7f00;
const PROVENTIC = 0x400;
const OFFERED = { tc: 0x03, pc: 0x13, iff: 0x23, gq: 0x43, mv: 0x83 };

const groups = new Map();
async function group(scheme, name = "true") {
  const key = `${scheme} ${name}`;
  if (!groups.has(key)) groups.set(key, await makeGroup(scheme, { peer: true }));
  return groups.get(key);
}

async function changeable(scheme) {
  const { alice, bob } = await group(scheme);
  return { alice: alice.copy(), bob };
}

function assertFollows(daemon, address = ALICE) {
  const context = daemon.logged.concat(daemon.cryptostats.slice(-20)).join("\n");
  assert.equal(daemon.system.peer?.address, address, context);
  assert(sourceOf(daemon, address).reach & 0b110, context);
  assert(Math.abs(daemon.error()) < 0.002, `${daemon.error()} s off`);
}

const count = (daemon, pattern) => daemon.cryptostats.filter((line) => pattern.test(line)).length;

for (const dance of DANCES) {
  for (const scheme of SCHEMES) {
    Deno.test(`${dance} dance with ${scheme}: Bob gets time`, async () => {
      const { world, alice, bob } = await startDance(dance, scheme, await group(scheme));
      world.run(600);
      assert.equal(flagsOf(bob, ALICE).toString(16), (DONE | OFFERED[scheme]).toString(16));
      assert.equal(
        sourceOf(bob, ALICE).auth.variables().identity,
        `"${scheme === "tc" ? "unchecked" : scheme}"`,
      );
      assertFollows(bob);
      if (dance === "symmetric") assert.equal(flagsOf(alice, BOB) & DONE, DONE);
      assert.equal(bob.logged.filter((line) => /use NTS/.test(line)).length, 1);
      assert.equal(
        bob.logged.filter((line) => /no identity was checked/.test(line)).length,
        +(scheme === "tc"),
      );
    });

    if (scheme === "tc") continue;
    Deno.test(`${dance} dance with ${scheme}: an impostor with all the names and dates never does`, async () => {
      const [real, fake] = [await group(scheme), await group(scheme, "fake")];
      const { world, bob } = await startDance(dance, scheme, { alice: fake.alice, bob: real.bob });
      world.run(600, () => assert.equal(flagsOf(bob, ALICE) & PROVENTIC, 0));
      assert.equal(bob.system.synchronised, false);
      assert.match(
        bob.logged.join("\n"),
        scheme === "pc" ? /signature is wrong/ : /failed the \w+ challenge/,
      );
    });
  }

  Deno.test(`${dance} dance: an impostor cannot get round ident by offering no scheme`, async () => {
    const keys = { alice: (await group("tc")).alice, bob: (await group("iff")).bob };
    const { world, bob } = await startDance(dance, "iff", keys);
    world.run(400, () => assert.equal(flagsOf(bob, ALICE) & PROVENTIC, 0));
    assert.match(bob.logged.join("\n"), /offers no proof that it is of group wonder/);
  });

  for (const who of ["Alice", "Bob", "Alice with new keys"]) {
    Deno.test(`${dance} dance: time flows again soon after ${who} restarts`, async () => {
      const keys = await changeable("iff");
      const scene = await startDance(dance, "iff", keys);
      let { world, bob } = scene;
      world.run(400);
      (who === "Bob" ? bob : scene.alice).stop();
      world.run(5);
      if (who.endsWith("keys")) await keys.alice.keygen("-H -p secret");
      if (who === "Bob") bob = await scene.startBob();
      else await scene.startAlice();
      let samples = 0;
      bob.events.on("sample", () => samples++);
      world.run(10 * 16);
      assert(samples > 0, bob.cryptostats.join("\n"));
      world.run(400);
      assertFollows(bob);
    });
  }

  Deno.test(`${dance} dance: key lists and seeds roll over, and a tenth of the packets are lost`, async () => {
    const lifetimes = "automax 7\nrevoke 7";
    const { world, alice, bob } = await startDance(dance, "iff", await group("iff"), {
      alice: lifetimes,
      bob: lifetimes,
    });
    world.delay = () => world.noise.uniform() < 0.1 ? undefined : 1e-3;
    world.run(600);
    let samples = 0;
    bob.events.on("sample", () => samples++);
    world.run(250 * 16);
    assert(samples > 160, `${samples} samples`);
    assert(count(alice, /signature update/) >= 4);
    assert(dance === "client" ? count(bob, /^cook/) >= 4 : count(bob, /^auto/) >= 25);
    assert(Math.abs(bob.error()) < 0.002);
  });

  Deno.test(`${dance} dance: SIGHUP brings new keys into use`, async () => {
    const keys = await changeable("iff");
    const { world, alice, bob } = await startDance(dance, "iff", keys);
    world.run(400);
    alice.events.emit("reload");
    assert(!alice.logged.some((line) => /new keys/.test(line)));
    alice.host.files.put("/keys/ntpkey_cert_alice", "damaged");
    alice.events.emit("reload");
    assert.match(
      alice.logged.join("\n"),
      /keeps its old keys: \/keys\/ntpkey_cert_alice: its first line/,
    );
    await keys.alice.keygen("-H -p secret");
    for (const [path, text] of Object.entries(keys.alice.contents)) {
      alice.host.files.put(path, text);
    }
    alice.events.emit("reload");
    world.run(500);
    assert.match(
      bob.cryptostats.findLast((line) => /^cert/.test(line)),
      new RegExp(`fs ${/\d+$/m.exec(keys.alice.text("ntpkey_cert_alice"))}`),
    );
    assertFollows(bob);
  });

  Deno.test(`${dance} dance: across 2036, from a clock that is a month slow`, async () => {
    const start = 2 ** 32 - 2208988800 - 100;
    const folder = (name) => Object.assign(new KeyFolder(name), { time: start - 50 });
    const { world, bob } = await startDance(
      dance,
      "iff",
      await makeGroup("iff", { peer: true, folder }),
      {
        world: { start },
        bob: "tinker panic 0",
        bobOptions: { clock: { offset: -30 * 86400 } },
      },
    );
    world.run(1200);
    assertFollows(bob);
    assert.equal(flagsOf(bob, ALICE) & DONE, DONE);
  });
}

Deno.test("a trail leads from an untrusted server to the trusted host, and leap values follow it", async () => {
  const { alice, bob } = await makeGroup("gq");
  bob.put("ntpkey_gqkey_wonder", await alice.keygen("-q secret -p secret"));
  const carol = new KeyFolder("carol");
  carol.put("ntpkey_gqpar_wonder", bob.text("ntpkey_gqpar_wonder"));
  await carol.keygen("-p secret");
  const scene = await startDance("client", "gq", { alice, bob });
  const values = {
    taiOffset: 37,
    at: Date.UTC(2017, 0) / 1000,
    expires: Date.UTC(2027, 5, 28) / 1000,
  };
  scene.alice.leaps.learn(values);
  const last = await startHost(
    scene.world,
    CAROL,
    carol,
    `server ${BOB} autokey ident wonder minpoll 4 maxpoll 4`,
  );
  scene.world.run(900);
  assertFollows(last, BOB);
  const trail = last.cryptostats.filter((line) => /^cert/.test(line)).map((line) =>
    line.split(" ", 3).join(" ")
  );
  assert.deepEqual(trail, ["cert bob@wonder alice@wonder", "cert alice@wonder alice@wonder"]);
  assert.deepEqual(last.leaps.values(), values);
});

Deno.test("an untrusted peer is signed by the trusted one, and then believed", async () => {
  const { world, alice, bob } = await startDance("symmetric", "tc", await makeGroup("tc"));
  world.run(900);
  assertFollows(bob);
  assert.equal(flagsOf(alice, BOB) & DONE, DONE);
});

Deno.test("two configured peers, each with time of its own, finish the dance", async () => {
  const { world, alice, bob } = await startDance("symmetric", "mv", await group("mv"), {
    alice: `peer ${BOB} autokey ident wonder minpoll 4 maxpoll 4`,
    bob: UPSTREAM,
  });
  world.run(600);
  assert.deepEqual([flagsOf(alice, BOB) & DONE, flagsOf(bob, ALICE) & DONE], [DONE, DONE]);
  const sent = alice.host.sent;
  world.run(1600);
  assert(alice.host.sent - sent < 220, "one packet a poll to each of two sources");
  assert(sourceOf(alice, BOB).reach && sourceOf(bob, ALICE).reach);
});

Deno.test("a revoked MV client is shut out, and the others need no new file", async () => {
  const { alice, bob } = await makeGroup("mv");
  const carol = new KeyFolder("carol");
  carol.put("ntpkey_mvpar_wonder", await alice.keygen("-e --mv-client 2 -p secret"));
  await carol.keygen("-p secret");
  const outcome = async () => {
    const scene = await startDance("client", "mv", { alice, bob });
    const other = await startHost(
      scene.world,
      CAROL,
      carol,
      `server ${ALICE} autokey ident wonder minpoll 4`,
    );
    scene.world.run(200);
    return [scene.bob, other].map((daemon) => Boolean(flagsOf(daemon, ALICE) & PROVENTIC));
  };
  assert.deepEqual(await outcome(), [true, true]);
  await alice.keygen("--mv-revoke 1 -p secret");
  assert.deepEqual(await outcome(), [false, true]);
});

for (
  const flags of [
    "-S DSA",
    "-S DSA -m 1024 -c DSA-SHA1",
    "-S RSA -m 768 -c RSA-SHA512 -C des-ede3-cbc",
  ]
) {
  Deno.test(`a separate sign key works: ${flags}`, async () => {
    const options = { crypto: "pw secret digest SHA1" };
    const { world, bob } = await startDance("client", "tc", await makeGroup("tc", { flags }), {
      aliceOptions: options,
      bobOptions: options,
    });
    world.run(400);
    assert.equal(flagsOf(bob, ALICE) & DONE, DONE);
    assertFollows(bob);
  });
}

Deno.test("a manycast client finds the server of its own group", async () => {
  const keys = await group("iff");
  const world = new World();
  world.addServer("192.0.2.100");
  const foreign = new KeyFolder("carol");
  await foreign.keygen("-T -i elsewhere -p secret");
  const serve = `${UPSTREAM}\nmanycastserver 239.1.1.1`;
  await startHost(world, ALICE, keys.alice, serve);
  await startHost(world, CAROL, foreign, serve);
  const bob = await startHost(
    world,
    BOB,
    keys.bob,
    "manycastclient 239.1.1.1 autokey ident wonder minpoll 4 maxpoll 4",
  );
  world.run(400);
  assertFollows(bob);
  assert.equal(sourceOf(bob, CAROL), undefined);
});

Deno.test("the dance is done again each week, over IPv6", async () => {
  const keys = await group("iff");
  const world = new World();
  world.addServer("2001:db8::100");
  await startHost(world, "2001:db8::1", keys.alice, "server 2001:db8::100 iburst minpoll 10");
  const bob = await startHost(
    world,
    "2001:db8::2",
    keys.bob,
    "server 2001:db8::1 autokey ident wonder minpoll 10",
  );
  world.run(7 * 86400);
  assert.equal(count(bob, /^iff/), 2);
  assertFollows(bob, "2001:db8::1");
});

Deno.test("a peer that sends faster than we do still gets its answers", async () => {
  const keys = await group("iff");
  const world = new World();
  const lines = danceLines("symmetric", "iff", -2);
  await startHost(world, ALICE, keys.alice, `tos orphan 1 orphanwait 1\n${lines.alice}`);
  const bob = await startHost(world, BOB, keys.bob, `tos orphan 10 orphanwait 1\n${lines.bob}`);
  world.run(20);
  assert.equal(flagsOf(bob, ALICE) & DONE, DONE);
});

Deno.test("a client's cookie outlasts a restart of the server, and five revoke periods", async () => {
  const scene = await startDance("client", "iff", await group("iff"), { alice: "revoke 9" });
  const { world, bob } = scene;
  world.run(400);
  scene.alice.stop();
  await scene.startAlice();
  world.run(5 * 512 - 400);
  assert.equal(count(bob, /^cook/), 1);
  assertFollows(bob);
  world.run(2 * 512);
  assert.equal(count(bob, /^cook/), 2);
  assertFollows(bob);
});

for (const lines of ["", "restrict default notrust"]) {
  Deno.test(`an unknown cookie gets an error under the request's key ID ${lines}`, async () => {
    const { world, alice } = await startDance("client", "iff", await group("iff"), {
      alice: lines,
    });
    world.run(100);
    const sent = [];
    alice.listeners.send = (finish) => sent.push(finish());
    const header = encodeHeader({ version: 4, mode: Mode.client, transmit: 7n });
    const bytes = new Session("md5", { source: CAROL, destination: ALICE }).seal(
      header,
      [],
      70000,
      1,
    );
    const [from, to] = [CAROL, ALICE].map((address) => ({ address, port: 123 }));
    const { flags } = alice.responder.access.match(from) ?? { flags: 0 };
    alice.dispatcher.receive({
      bytes,
      from,
      to,
      local: ALICE,
      arrival: alice.host.clock.now(),
      flags,
    });
    const reply = splitPacket(sent[0]);
    assert.equal(reply.keyId, 70000);
    assert(new Session("md5", { source: ALICE, destination: CAROL }).accepts(reply, 0));
    assert.deepEqual(messagesOf(reply, 1).map(({ kind }) => kind), ["error"]);
  });
}
