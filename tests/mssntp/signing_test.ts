import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { SystemError } from "../../src/base/errors.ts";
import { difference } from "../../src/base/time.ts";
import { MAX_PER_CLIENT, MAX_WAITING } from "../../src/mssntp/signer.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { World } from "../sim/world.ts";
import { scratch, startDaemon } from "../support/process.ts";
import { checksum, memberRequest, signdAnswer } from "./support.ts";

const [SERVER, MEMBER, PASSWORD, RID] = ["192.0.2.1", "192.0.2.2", "machine secret", 1103];
const ORPHAN = "tos orphan 5 orphanwait 0";

/** `samba.answer(request, reader)` may be replaced; `ask` sends, and `replies` gathers. */
async function domain(rules = "restrict default mssntp") {
  const world = new World();
  const daemon = await world.addDaemon(SERVER, `${ORPHAN}\nntpsigndsocket /signd/\n${rules}`);
  const samba = {
    requests: [],
    connections: 0,
    open: 0,
    delay: 0.01,
    answer: (request, reader) =>
      reader.data(signdAnswer(request, request[16] === (RID & 0xff) && PASSWORD)),
  };
  daemon.host.connectLocal = (path, reader) => {
    assert.equal(path, "/signd/socket");
    samba.connections++;
    if (samba.absent) throw new SystemError("ENOENT", "No such file or directory", path);
    let closed = false;
    samba.open++;
    return {
      send(request) {
        samba.requests.push(request);
        world.after(samba.delay, () => closed || samba.answer(request, reader));
      },
      close: () => (closed = true, samba.open--),
    };
  };
  const replies = [];
  const hosts = new Map();
  const ask = (bytes, address = MEMBER) => {
    if (!hosts.has(address)) {
      const receive = ({ bytes }) => replies.push(bytes);
      hosts.set(address, world.addHost(address).connect({ address: SERVER, port: 123 }, receive));
    }
    hosts.get(address).send(bytes);
  };
  world.run(5);
  const count = (name) => Number(daemon.extraVariables.get(`mssntp_${name}`)());
  return { world, daemon, samba, replies, ask, count };
}

function assertSigned(reply) {
  assert.deepEqual(reply.subarray(48, 52), memberRequest(RID).subarray(48, 52));
  assert.deepEqual(new Uint8Array(reply.subarray(52)), checksum(PASSWORD, reply));
}

Deno.test("a member gets a signed reply as a client or as a peer, and no association", async () => {
  const { world, daemon, samba, replies, ask } = await domain(
    "restrict default mssntp\ndisable auth",
  );
  for (const mode of [Mode.client, Mode.active]) {
    ask(memberRequest(RID, { mode }));
    world.run(3);
  }
  replies.forEach(assertSigned);
  assert.deepEqual(
    replies.map(decodeHeader).map(({ mode, version, origin }) => [mode, version, origin]),
    [[Mode.server, 3, 7n], [Mode.passive, 3, 7n]],
  );
  assert.deepEqual([daemon.timekeeper.sources.size, samba.connections], [0, 1]);
  daemon.stop();
  assert.equal(samba.open, 0);
});

Deno.test("Samba sees only zero MACs from hosts with mssntp, within their limits", async () => {
  const { world, samba, replies, ask } = await domain(
    `restrict ${MEMBER} mssntp\nrestrict 192.0.2.4 mssntp notrust\nrestrict 192.0.2.5 mssntp limited`,
  );
  ask(memberRequest(RID), "192.0.2.3");
  ask(memberRequest(RID), "192.0.2.4");
  ask(memberRequest(RID).fill(1, 67));
  world.run(1);
  assert.deepEqual([samba.requests.length, replies.map(({ length }) => length)], [0, [52, 52]]);
  for (let i = 0; i < 5; i++) ask(memberRequest(RID), "192.0.2.5");
  world.run(1);
  assert.equal(samba.requests.length, 1);
});

Deno.test("a refusal, by an answer or by closing, costs the next member nothing", async () => {
  const { world, samba, replies, ask, count } = await domain();
  const { answer } = samba;
  samba.answer = (request, reader) =>
    request[16] === 2 ? reader.lost(new Error("closed")) : answer(request, reader);
  for (const rid of [1, 2, RID]) ask(memberRequest(rid));
  world.run(1);
  assert.deepEqual([replies.length, count("signed"), count("refused")], [1, 1, 2]);
  assertSigned(replies[0]);
});

Deno.test("the wait for a turn is before the transmit time", async () => {
  const { world, samba, replies, ask } = await domain();
  samba.delay = 0.1;
  for (let i = 0; i < 5; i++) ask(memberRequest(RID));
  world.run(1);
  const { receive, transmit } = decodeHeader(replies[4]);
  assert(Math.abs(difference(transmit, receive) - 0.4) < 0.02);
});

Deno.test("a silent Samba holds up no client, and the queue is bounded", async () => {
  const { world, daemon, samba, replies, ask, count } = await domain();
  const { answer } = samba;
  samba.answer = () => {};
  for (let i = 0; i < 20; i++) ask(memberRequest(RID));
  world.run(0.1);
  assert.equal(count("dropped"), 20 - 1 - MAX_PER_CLIENT);
  for (let i = 0; i < 400; i++) ask(memberRequest(RID), `192.0.2.${10 + i % 100}`);
  ask(encodeHeader({ version: 4, mode: Mode.client, transmit: 7n }));
  world.run(0.1);
  assert.deepEqual([replies.length, count("dropped")], [1, 420 - 1 - MAX_WAITING]);
  world.run(7);
  assert.equal(count("dropped"), 420);
  assert.equal(daemon.logged.filter((line) => /does not answer/.test(line)).length, 1);
  samba.answer = answer;
  ask(memberRequest(RID));
  world.run(1);
  assertSigned(replies[1]);
});

Deno.test("Samba may start late, and its answer may come in pieces", async () => {
  const { world, daemon, samba, replies, ask } = await domain();
  samba.absent = true;
  for (let i = 0; i < 5; i++) ask(memberRequest(RID));
  world.run(2);
  assert.equal(samba.connections, 1);
  assert.match(daemon.logged.join("\n"), /\/signd\/socket: No such file or directory; start Samba/);
  samba.absent = false;
  samba.answer = (request, reader) =>
    signdAnswer(request, PASSWORD).forEach((byte) => reader.data(Uint8Array.of(byte)));
  ask(memberRequest(RID));
  world.run(1);
  assertSigned(replies[0]);
});

Deno.test("nothing but our own header is passed on", async () => {
  const { world, samba, replies, ask, count } = await domain();
  const spoilers = [
    (answer) => answer.fill(9, 60, 61),
    (answer) => answer.fill(0xff, 0, 4),
    (answer) => answer.fill(0, 0, 4),
    (answer) => answer.fill(1, 7, 8),
    (answer) => Uint8Array.of(...answer, 0),
  ];
  for (const spoil of spoilers) {
    samba.answer = (request, reader) => reader.data(spoil(signdAnswer(request, PASSWORD)));
    ask(memberRequest(RID));
    world.run(1);
  }
  assert.deepEqual([replies.length, count("dropped"), samba.open], [0, spoilers.length, 0]);
});

Deno.test("the real daemon signs through a Unix socket", async () => {
  using folder = scratch();
  const signd = createServer((stream) =>
    stream.on("data", (request) => stream.write(signdAnswer(request, PASSWORD)))
  );
  await once(signd.listen(`${folder.path}/socket`), "listening");
  const socket = createSocket("udp4");
  try {
    await using daemon = await startDaemon(
      `${ORPHAN}\nntpsigndsocket ${folder.path}\nrestrict 127.0.0.1 mssntp`,
    );
    socket.send(memberRequest(RID), daemon.port, "127.0.0.1");
    const [reply] = await once(socket, "message", { signal: AbortSignal.timeout(30_000) });
    assertSigned(new Uint8Array(reply));
  } finally {
    await Promise.all([socket, signd].map((each) => new Promise((done) => each.close(done))));
  }
});
