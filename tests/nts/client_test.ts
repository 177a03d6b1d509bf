import assert from "node:assert/strict";
import { applyText } from "../../src/config/parse.ts";
import { watchLinks } from "../support/links.ts";
import { assertAllProtected, CLIENT, DAY, SERVERS, setUp } from "./lab.ts";

Deno.test("an NTS client keeps time through loss on one key exchange, basic or interleaved", async () => {
  for (const option of ["", "xleave"]) {
    const lab = await setUp(`server 192.0.2.1 nts iburst maxpoll 6 ${option}`, {
      clock: { offset: 5 },
    });
    const { world, client, source } = lab;
    world.run(30);
    assert(Math.abs(client.error()) < 0.001);
    world.delay = () => world.noise.word() % 8 ? 0.001 : undefined;
    world.run(6 * 3600);
    world.delay = () => 0.001;
    world.run(300);
    assert(Math.abs(client.error()) < 0.001);
    assert.equal(source.interleaved, option === "xleave");
    assert.equal(source.auth.variables().ntscookies, "8");
    assert.deepEqual([lab.count("ke_probes_good"), lab.count("client_recv_bad")], [1, 0]);
    assert.equal(lab.count("client_send"), lab.sent.length);
    assertAllProtected(lab);
  }
});

Deno.test("a new link ends the wait for a key exchange, but only if there was no route", async () => {
  for (const unrouted of [true, false]) {
    const lab = await setUp("server 192.0.2.1 nts iburst");
    const { world, client } = lab;
    const watchers = watchLinks(client.host);
    Object.assign(lab, { down: SERVERS[0], unrouted });
    world.run(3500);
    lab.down = undefined;
    for (const action of [...watchers]) action();
    world.run(15);
    assert.deepEqual([client.system.synchronised, watchers.size], [unrouted, 0]);
  }
});

/** Has the reply's origin and identifier, and no authenticator. */
const kissOf = (code, reply) =>
  Uint8Array.of(
    0xe4,
    0,
    17,
    ...reply.slice(3, 12),
    ...new TextEncoder().encode(code),
    ...reply.slice(16, 84),
  );

const ATTACKS = {
  tampered: (reply) => reply.with(35, reply[35] ^ 8).with(43, reply[43] ^ 8),
  "stripped to its header": (reply) => reply.slice(0, 48),
  "stripped of its authenticator": (reply) => reply.slice(0, 84),
  replayed: (_, old) => old,
  "replayed under a fresh origin and identifier": (reply, old) =>
    Uint8Array.of(
      ...old.slice(0, 24),
      ...reply.slice(24, 32),
      ...old.slice(32, 48),
      ...reply.slice(48, 84),
      ...old.slice(84),
    ),
  "made into a kiss without its identifier": (reply) => kissOf("DENY", reply).slice(0, 48),
};

for (const [name, alter] of Object.entries(ATTACKS)) {
  Deno.test(`an NTS reply that is ${name} never moves the clock`, async () => {
    const lab = await setUp("server 192.0.2.1 nts iburst maxpoll 6", { clock: { offset: 5 } });
    const { world, client, source } = lab;
    const send = world.send.bind(world);
    let first;
    world.send = (packet) => {
      if (packet.to.address !== CLIENT) return send(packet);
      if (first) send({ ...packet, bytes: alter(packet.bytes, first) });
      first ??= packet.bytes;
    };
    world.run(3600);
    assert(source.counts.received > 8);
    assert.equal(source.reach, 0);
    assert(Math.abs(client.error() - 5) < 1e-6);
    assertAllProtected(lab);
    world.send = send;
    world.run(3600);
    assert(Math.abs(client.error()) < 0.001);
  });
}

/** Answers each request with a kiss, and then with the true reply if `forged`. Returns the undoing. */
function kissEachRequest({ world }, code, forged) {
  const send = world.send.bind(world);
  world.send = (packet) => {
    if (packet.to.address !== CLIENT) return send(packet);
    send({ ...packet, bytes: kissOf(code, packet.bytes) });
    if (forged) world.after(0.005, () => send(packet));
  };
  return () => world.send = send;
}

for (const [code, kind] of [["RATE", "rateLimited"], ["DENY", "denied"], ["RSTR", "denied"]]) {
  Deno.test(`${code} without authentication is obeyed, for 1024 s at a time`, async () => {
    const lab = await setUp("server 192.0.2.1 nts iburst minpoll 4 maxpoll 4");
    const { world, source, sent } = lab;
    world.run(100);
    const [before, stop] = [sent.length, kissEachRequest(lab, code, false)];
    world.run(1000);
    assert.deepEqual([sent.length - before, source.problem.kind], [1, kind]);
    world.run(3 * 1024);
    assert.equal(sent.length - before, 4);
    stop();
    world.run(1100);
    assert.deepEqual([source.reach & 1, source.problem], [1, undefined]);
    assert.equal(source.hostPoll, code === "RATE" ? 10 : 4);
  });

  Deno.test(`${code} without authentication is void if an authentic reply comes too`, async () => {
    const lab = await setUp("server 192.0.2.1 nts iburst minpoll 4 maxpoll 4");
    kissEachRequest(lab, code, true);
    lab.world.run(300);
    assert(lab.count("client_recv_bad") > 15);
    assert.deepEqual([lab.source.reach, lab.source.hostPoll], [255, 4]);
  });
}

Deno.test("a NAK leads to new keys, unless an authentic reply follows it", async () => {
  const lab = await setUp("server 192.0.2.1 nts maxpoll 6");
  const { world, source } = lab;
  world.taps.push(({ bytes, from, to }) => {
    if (from.address !== CLIENT) return;
    const nak = bytes.slice(0, 84);
    nak.set([0xe4, 0]);
    nak.set(new TextEncoder().encode("NTSN"), 12);
    nak.copyWithin(24, 40, 48).copyWithin(32, 40, 48);
    world.send({ bytes: nak, from: to, to: from });
  });
  world.run(1000);
  assert(lab.count("client_recv_bad") > 10);
  assert.deepEqual([lab.exchanges.length, source.reach], [1, 255]);
  world.taps.pop();
  lab.rekey();
  world.run(140);
  assert.deepEqual([lab.exchanges.length, source.reach & 1, source.problem], [2, 1, undefined]);
  assertAllProtected(lab);
});

Deno.test("failed key exchanges back off, are logged once, and send no plain NTP", async () => {
  const lab = await setUp("server 192.0.2.1 nts iburst", { grant: { error: "no luck" } });
  lab.world.run(DAY);
  const gaps = lab.exchanges.slice(1).map(({ time }, at) =>
    Math.round(time - lab.exchanges[at].time)
  );
  assert.deepEqual([...gaps.slice(0, 3), gaps.at(-1)], [10, 15, 23, 1024]);
  assert.equal(lab.sent.length, 0);
  assert.match(lab.source.problem.detail, /key exchange with 192.0.2.1:4460 failed: no luck/);
  assert.equal(lab.client.logged.filter((line) => line.includes("no luck")).length, 1);
  delete lab.grant.error;
  lab.client.events.emit("reload");
  lab.world.run(30);
  assert(lab.client.system.synchronised);
});

Deno.test("key exchanges whose cookies never work back off too", async () => {
  const lab = await setUp("server 192.0.2.1 nts minpoll 0 maxpoll 0", {
    grant: { cookies: [new Uint8Array(92)] },
  });
  lab.world.run(3600);
  assert(lab.exchanges.length > 5 && lab.exchanges.length < 15, `${lab.exchanges.length}`);
  assert.match(lab.source.problem.detail, /NTSN/);
});

Deno.test("a client moves to its name's next address with the cookies that it has", async () => {
  const lab = await setUp("server time.example nts maxpoll 6");
  lab.world.run(1000);
  lab.servers[0].stop();
  lab.world.run(1000);
  assert.deepEqual([lab.source.address, lab.source.reach], [SERVERS[1], 255]);
  assert.equal(lab.exchanges.length, 1);
});

Deno.test("an address that gives no keys is left for the next, and holds up no other", async () => {
  for (
    const line of [
      "server time.example nts iburst",
      "server 192.0.2.1 nts\nserver 192.0.2.2 nts iburst",
    ]
  ) {
    const lab = await setUp(line);
    lab.down = SERVERS[0];
    lab.world.run(150);
    assert.equal(lab.count("ke_probes_good"), 1);
    assert(lab.client.system.synchronised && lab.sent.every(({ to }) => to.address === SERVERS[1]));
  }
});

Deno.test("time is asked of the server that was negotiated, under `restrict source`", async () => {
  const lab = await setUp("server 192.0.2.1:4461 nts iburst", {
    text: "restrict default ignore\nrestrict source",
    grant: { server: "other.example", port: 123 },
  });
  lab.world.run(5);
  assert.match(lab.source.problem.detail, /sends us to other.example, which cannot be resolved/);
  lab.world.names.set("other.example", ["2001:db8::1", SERVERS[2]]);
  lab.world.run(60);
  assert.equal(lab.exchanges[0].server.port, 4461);
  assert(lab.client.system.synchronised && lab.sent.every(({ to }) => to.address === SERVERS[2]));
});

Deno.test("each member of a pool must have a certificate for the pool's name", async () => {
  const lab = await setUp("pool time.example nts iburst");
  lab.world.run(100);
  assert.deepEqual(
    lab.exchanges.map(({ name, server }) => `${name} ${server.address}`),
    SERVERS.map((address) => `time.example ${address}`),
  );
  assert(lab.client.system.synchronised);
  assertAllProtected(lab);
});

Deno.test("keys are renewed after four weeks, and the old ones serve while that fails", async () => {
  const lab = await setUp("server 192.0.2.1 nts minpoll 12 maxpoll 12");
  lab.world.run(27 * DAY);
  assert.equal(lab.exchanges.length, 1);
  lab.grant.error = "no luck";
  lab.world.run(2 * DAY);
  assert.equal(lab.source.reach & 0xfe, 0xfe);
  assert.equal(lab.client.logged.filter((line) => line.includes("no luck")).length, 1);
  delete lab.grant.error;
  lab.world.run(2 * DAY);
  assert.equal(lab.count("ke_probes_good"), 2);
});

const NO_RTC = { clock: { offset: -50 * 365 * DAY }, text: "tinker panic 0\nnts nocerttimecheck" };

Deno.test("a host with no RTC synchronises only with `nocerttimecheck`, and only once so", async () => {
  const strict = await setUp("server 192.0.2.1 nts iburst", { ...NO_RTC, text: "tinker panic 0" });
  strict.world.run(600);
  assert(!strict.client.system.synchronised);

  const lab = await setUp("server 192.0.2.1 nts iburst maxpoll 6", NO_RTC);
  lab.world.run(600);
  assert(Math.abs(lab.client.error()) < 0.001);
  lab.rekey();
  lab.world.run(600);
  assert.deepEqual(lab.exchanges.map(({ now }) => now > lab.world.start), [false, true]);
});

Deno.test("with `nocerttimecheck`, a server's own time must lie within its certificate's", async () => {
  const validity = { notBefore: 0, notAfter: Date.UTC(2020, 0, 1) / 1000 };
  const lab = await setUp("server 192.0.2.1 nts iburst", { ...NO_RTC, grant: { validity } });
  lab.world.run(3600);
  assert.deepEqual(lab.client.host.clock.steps, []);
  assert.match(lab.source.problem.detail, /expired on 2020-01-01T00:00:00Z, and the server itself/);
  assert.equal(lab.client.logged.filter((line) => /^192.0.2.1: .*itself/.test(line)).length, 1);
});

Deno.test("dates that were skipped are checked once another source has set the clock", async () => {
  const validity = { notBefore: 0, notAfter: Date.UTC(2020, 0, 1) / 1000 };
  const lab = await setUp("authselectmode ignore\nserver 192.0.2.50 nts\nserver 192.0.2.2 iburst", {
    ...NO_RTC,
    grant: { validity },
  });
  lab.world.run(60);
  assert(lab.client.system.synchronised);
  assert.match(lab.client.logged.join("\n"), /expired on 2020.*the clock that has now been set/);
  assert.equal(lab.source.auth.variables().ntscookies, "0");
});

Deno.test("a pool draws each server that its key exchange names, and then seldom asks", async () => {
  const lab = await setUp("pool pool.example nts iburst");
  lab.world.names.set("pool.example", ["192.0.2.50"]);
  const server = () => SERVERS[lab.exchanges.length % 3];
  Object.defineProperty(lab.grant, "server", { get: server, enumerable: true });
  lab.world.run(86400);
  const voters = lab.client.system.truechimers.map(({ endpoint }) => endpoint.address);
  assert.deepEqual(voters.sort(), SERVERS);
  assert(lab.exchanges.length < 20, `${lab.exchanges.length}`);
});

Deno.test("lines whose key exchanges name one server give it one vote", async () => {
  const lines = [50, 51].map((host) => `server 192.0.2.${host} nts iburst\n`).join("");
  const lab = await setUp(`${lines}server ${SERVERS[0]} iburst`, { grant: { server: SERVERS[0] } });
  lab.world.run(300);
  const states = [...lab.client.timekeeper.sources.values()].map(({ state }) => state);
  assert.deepEqual(states, ["sys_peer", "duplicate", "duplicate"]);
});

Deno.test("a negotiated name gets no search domain, but may be in the hosts file", async () => {
  for (const hosts of ["", "# time.example\n192.0.2.3 other Time.Example # 192.0.2.9\n"]) {
    const { world, client, source } = await setUp("server 192.0.2.2 nts", {
      grant: { server: "time.example" },
    });
    const [names, resolve] = [[], client.host.resolve.bind(client.host)];
    client.host.resolve = (name, ...rest) => (names.push(name), resolve(name, ...rest));
    client.host.files.put("/etc/hosts", hosts);
    world.run(100);
    assert.deepEqual(names, hosts ? [] : ["time.example."]);
    assert.equal(source.auth.endpoint.address, hosts ? "192.0.2.3" : "192.0.2.1");
  }
});

Deno.test("a server that answers only authentic requests still refuses a lapsed cookie", async () => {
  const lab = await setUp("server 192.0.2.1 nts");
  applyText(lab.servers[0].config, "restrict default notrust", "ntp.conf");
  lab.servers[0].reconfigure();
  lab.world.run(100);
  lab.rekey();
  lab.world.run(200);
  assert.deepEqual([lab.source.auth.variables().ntsnaks, lab.exchanges.length], ["2", 2]);
});

Deno.test("a server's first time must lie within its certificate's dates, whatever our clock says", async () => {
  const lab = await setUp("server 192.0.2.1 nts iburst", {
    clock: { offset: -10 * DAY },
    text: "tinker panic 0",
  });
  lab.grant.validity = { notBefore: 0, notAfter: lab.world.start - 5 * DAY };
  lab.world.run(600);
  assert.deepEqual(lab.client.host.clock.steps, []);
  assert.match(lab.source.problem.detail, /expired on .*the server itself/);
});
