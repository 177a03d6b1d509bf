import assert from "node:assert/strict";
import { difference } from "../../../src/base/time.ts";
import { BatchServer } from "../../../src/host/linux/batch_server.ts";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { systemTime } from "../../../src/host/linux/clock.ts";
import { Option } from "../../../src/host/linux/control_messages.ts";
import { canProbe, UdpSocket } from "../../../src/host/linux/udp.ts";
import { Responder } from "../../../src/wasm/responder.ts";
import { decodeHeader, encodeHeader, Mode } from "../../../src/wire/packet.ts";
import { eventually } from "../../support/process.ts";

Deno.test("a request that the kernel has not stamped is stamped when it is read", async () => {
  const [server, client] = [UdpSocket.open(4), UdpSocket.open(4)];
  try {
    for (const socket of [server, client]) socket.bind({ address: "127.0.0.1", port: 0 });
    assert(server.setOption(Option.timestampNs, 0));
    const batches = new BatchServer(server, new Responder(new Uint8Array(16)), () => {}, false);
    const sent = systemTime();
    client.send(encodeHeader({ version: 4, mode: Mode.client, transmit: sent }), server.local);
    const { bytes, arrival } = await eventually(() => (batches.serve(), client.receive()));
    const { receive } = decodeHeader(bytes);
    assert(difference(receive, sent) >= 0 && difference(arrival, receive) >= 0);
  } finally {
    for (const socket of [server, client]) socket.close();
  }
});

function socketPair() {
  const pair = [UdpSocket.open(4), UdpSocket.open(4)];
  for (const socket of pair) socket.bind({ address: "127.0.0.1", port: 0 });
  return pair;
}

Deno.test("a stamped packet is finished last, and the probe before it sends nothing", async () => {
  const [from, to] = socketPair();
  try {
    assert(canProbe());
    const early = [];
    from.sendStamped(() => (early.push(systemTime()), Uint8Array.of(1, 2, 3)), to.local);
    const { bytes, arrival } = await eventually(() => to.receive());
    assert.deepEqual([[...bytes], early.length, to.receive()], [[1, 2, 3], 1, undefined]);
    assert(difference(arrival, early[0]) >= 0);
  } finally {
    for (const socket of [from, to]) socket.close();
  }
});

Deno.test("each request gets one reply, while the loop warms up and memory grows", async () => {
  const [server, client] = socketPair();
  const [loop, responder] = [new EventLoop(), new Responder(new Uint8Array(16))];
  const handedUp = [];
  const batches = new BatchServer(server, responder, (each) => handedUp.push(each), false);
  const closers = [server.whenReadable(loop, () => batches.serve(), batches)];
  const [asked, answered] = [[], []];
  const ROUNDS = 200;
  const ask = (round) => {
    if (round === ROUNDS / 2) responder.core.exports.memory.grow(1);
    if (round % 10 === 0) {
      client.send(encodeHeader({ version: 4, mode: Mode.active }), server.local);
    }
    for (let count = 0; count <= round % 3; count++) {
      asked.push(BigInt(asked.length + 1));
      const header = { version: 4, mode: Mode.client, transmit: asked.at(-1) };
      client.send(encodeHeader(header), server.local);
    }
    if (round < ROUNDS) loop.after(0.001, () => ask(round + 1));
    else loop.after(0.1, () => loop.after(0.1, () => loop.stop()));
  };
  closers.push(client.whenReadable(loop, () => {
    for (let reply; (reply = client.receive());) answered.push(decodeHeader(reply.bytes).origin);
  }));
  ask(1);
  await loop.run();
  for (const close of closers) close();
  assert.deepEqual(answered, asked);
  assert.equal(handedUp.length, ROUNDS / 10);
  assert.equal(responder.counters().sent, asked.length);
});
