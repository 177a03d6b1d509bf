/** What every real `Host` must do. It uses `node:` modules alone, so that Node can run it too. */

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { difference, fromUnix, toUnix } from "../../src/base/time.ts";
import { resolveOnce } from "../../src/host/lookup.ts";
import { Responder } from "../../src/wasm/responder.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";

const LOOPBACK = { address: "127.0.0.1", port: 0 };
const text = (bytes) => new TextDecoder().decode(bytes);
const pause = (host, seconds) => new Promise((resolve) => host.after(seconds, resolve));

/** `put` is a handler, and `next()` waits for what it is given. */
function mailbox() {
  const [items, takers] = [[], []];
  return {
    items,
    put: (item) => takers.length > 0 ? takers.shift()(item) : items.push(item),
    next: () => items.shift() ?? new Promise((resolve) => takers.push(resolve)),
  };
}

async function inFolder(body) {
  const folder = mkdtempSync(`${tmpdir()}/ntpd-ts-`);
  try {
    await body(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const CONTRACT = {
  "the clock is the system's, in steps finer than a millisecond"(host) {
    const [before, time, after] = [Date.now(), toUnix(host.clock.now()) * 1000, Date.now()];
    const slack = host.clock.precision * 1000 + 0.001;
    assert(before - slack <= time && time <= after + 1 + slack, `${[before, time, after]}`);
    const readings = Array.from({ length: 1000 }, () => host.clock.now());
    const steps = readings.slice(1).map((reading, i) => difference(reading, readings[i]));
    assert(steps.every((step) => step >= 0) && steps.some((step) => step > 0 && step < 5e-4));
  },

  async "timers fire in order, never early, and not once cancelled"(host) {
    const [fired, start] = [[], host.monotonic()];
    const set = (delay) => host.after(delay, () => fired.push([delay, host.monotonic() - start]));
    const [, , , cancelled] = [-1, 0.0015, 0.02, 0.01, 1e8].map(set);
    cancelled.cancel();
    assert.deepEqual(fired, []);
    await pause(host, 0.03);
    assert.deepEqual(fired.map(([delay]) => delay), [-1, 0.0015, 0.02]);
    assert(fired.every(([delay, taken]) => taken >= delay));
  },

  async "names are resolved later, and a failure is a value"(host) {
    let called = false;
    host.resolve("localhost", 4, () => called = true);
    assert(!called);
    assert.deepEqual(await resolveOnce(host, "localhost", 4), { addresses: ["127.0.0.1"] });
    assert.deepEqual(await resolveOnce(host, "a\0b"), { error: "not a host name" });
  },

  "the interfaces include the loopback, and random bytes differ"(host) {
    const loopback = host.interfaces().find(({ address }) => address === "127.0.0.1");
    assert.equal(loopback.mask, "255.0.0.0");
    assert.equal(host.random(16).length, 16);
    assert.notDeepEqual(host.random(16), host.random(16));
  },

  async "a listener answers clients by itself, and hands up the rest"(host) {
    const responder = new Responder(host.random(16));
    responder.setClock({ system: fromUnix(2e9), served: fromUnix(2e9 + 5), rate: 0 });
    const [handedUp, replies] = [mailbox(), mailbox()];
    const listener = host.listen(LOOPBACK, responder, handedUp.put);
    const connection = host.connect(listener.local, replies.put);
    const sent = host.clock.now();
    connection.send(encodeHeader({ version: 4, mode: Mode.client, transmit: 7n }));
    const { bytes, from, arrival } = await replies.next();
    const { origin, receive, transmit } = decodeHeader(bytes);
    assert.deepEqual([origin, from], [7n, listener.local]);
    assert(difference(receive, sent) > 4.999 && difference(transmit, receive) >= 0);
    assert(difference(transmit, arrival) < 5.001);

    connection.send(encodeHeader({ version: 4, mode: Mode.active, transmit: 8n }));
    const datagram = await handedUp.next();
    assert.deepEqual(
      [decodeHeader(datagram.bytes).transmit, datagram.from.port, datagram.to, datagram.local],
      [8n, connection.local.port, listener.local, "127.0.0.1"],
    );
    listener.send(Uint8Array.of(1, 2), datagram.from);
    assert.deepEqual((await replies.next()).bytes, Uint8Array.of(1, 2));
    assert.deepEqual([listener.counts.received, responder.counters().sent], [2, 1]);
    connection.close();
    listener.close();
  },

  async "a connection hears its remote end alone, and outlives a closed port"(host) {
    const [peer, other] = [createSocket("udp4"), createSocket("udp4")];
    await once(peer.bind(0, "127.0.0.1"), "listening");
    const heard = mailbox();
    const connection = host.connect({ ...LOOPBACK, port: peer.address().port }, heard.put);
    await new Promise((sent) => other.send("forged", connection.local.port, "127.0.0.1", sent));
    peer.send("true", connection.local.port, "127.0.0.1");
    assert.equal(text((await heard.next()).bytes), "true");
    await Promise.all([once(peer.close(), "close"), once(other.close(), "close")]);
    connection.send(Uint8Array.of(1));
    await pause(host, 0.02);
    assert.deepEqual(heard.items, []);
    connection.close();
    connection.close();
  },

  "a port that is taken is refused at once"(host) {
    const listen = (local) => host.listen(local, new Responder(host.random(16)), () => {});
    const first = listen(LOOPBACK);
    assert.throws(() => listen(first.local), { code: "EADDRINUSE", message: /127.0.0.1:.*in use/ });
    first.close();
  },

  async "a TCP connection is read in parts, written and ended"(host) {
    const port = 10000 + new Uint16Array(host.random(2).buffer)[0] % 22000;
    const listener = host.listenTcp({ ...LOOPBACK, port });
    await pause(host, 0.01);
    const client = connect(port, "127.0.0.1").end("hello");
    const connection = await listener.accept();
    let received = "";
    for (let part = new Uint8Array(2), count; (count = await connection.read(part)) !== null;) {
      received += text(part.subarray(0, count));
    }
    assert.equal(await connection.write(Uint8Array.of(33)), 1);
    await connection.closeWrite();
    const [reply] = await once(client, "data");
    assert.deepEqual([received, text(reply), connection.from], ["hello", "!", "127.0.0.1"]);
    client.destroy();
    connection.close();
    connection.close();
    const pending = listener.accept();
    listener.close();
    await assert.rejects(pending);
  },

  "files are read up to a limit, appended to, renamed and removed": ({ files }) =>
    inFolder((folder) => {
      const [a, b] = [`${folder}/a`, `${folder}/b`];
      files.create(a, "12");
      assert.throws(() => files.create(a, ""), { code: "EEXIST" });
      const file = files.append(a);
      file.write("34");
      file.close();
      files.rename(a, b);
      assert.deepEqual([text(files.read(b, 4)), files.stat(a)], ["1234", undefined]);
      assert.deepEqual([files.stat(b).size, files.stat(folder).kind], [4, "directory"]);
      assert.throws(() => files.read(b, 3), /b: larger than 3 bytes/);
      assert.throws(() => files.read(folder, 9), { code: "EISDIR" });
      files.remove(b);
      assert.throws(() => files.read(b, 9), { code: "ENOENT", message: /b: No such file/ });
    }),

  "replacing a file follows no planted link, and leaves a device alone": ({ files }) =>
    inFolder((folder) => {
      files.create(`${folder}/victim`, "safe");
      symlinkSync(`${folder}/victim`, `${folder}/drift.TEMP`);
      files.replace(`${folder}/drift`, "1\n", 0o600);
      assert.deepEqual(files.list(folder), ["drift", "victim"]);
      assert.equal(text(files.read(`${folder}/victim`, 9)), "safe");
      assert.equal(files.stat(`${folder}/drift`).mode, 0o600);
      symlinkSync("/dev/null", `${folder}/null`);
      assert.throws(() => files.replace(`${folder}/null`, ""), /not a regular file/);
    }),
};

export async function checkOn(host, check) {
  const checked = (async () => await check(host))();
  await Promise.all([host.run(), checked.finally(() => host.stop())]);
}
