// A TLS server and clients that no library would be.

import assert from "node:assert/strict";
import { concatenate } from "../../../src/base/bytes.ts";
import { EventLoop } from "../../../src/host/linux/event_loop.ts";
import { linuxTls } from "../../../src/host/linux/tls/mod.ts";
import { createAuthority } from "../../support/certificates.ts";
import { testWith } from "../../support/needs.ts";
import { createNetwork } from "../../support/network.ts";
import { freePort, scratch, startDaemon } from "../../support/process.ts";

const PROTOCOL = "ntske/1";
const word = (value) => [value >> 8, value & 0xff];
const sized = (bytes) => [...word(bytes.length), ...bytes];
const extension = (type, body) => [...word(type), ...sized(body)];
const X25519 = word(29);

/** RFC 8446 section 4.1.2. Without a key share, the server must ask for another. */
function clientHello(withShare) {
  const share = [...X25519, ...sized(crypto.getRandomValues(new Uint8Array(32)))];
  const extensions = [
    ...extension(43, [2, 3, 4]),
    ...extension(10, sized(X25519)),
    ...extension(13, sized([4, 3])),
    ...extension(16, sized([PROTOCOL.length, ...new TextEncoder().encode(PROTOCOL)])),
    ...extension(51, sized(withShare ? share : [])),
  ];
  const body = [3, 3, ...new Uint8Array(32), 0, ...sized([0x13, 1]), 1, 0, ...sized(extensions)];
  return Uint8Array.of(22, 3, 1, ...sized([1, 0, ...sized(body)]));
}

/**
 * Has each of `clients` use its connection before the server looks at any, and returns why the
 * handshakes ended. `waited` is told whatever one of them waits for.
 */
async function endingsOf(clients, waited = () => {}) {
  using folder = scratch();
  const { cert, key } = await (await createAuthority(folder)).issue("IP:127.0.0.1");
  const loop = new EventLoop({ longestWait: 3600 });
  const tls = linuxTls(loop);
  const context = tls.serverContext({ protocol: PROTOCOL }, cert, key);
  const [port, endings] = [freePort(), []];
  const serve = (connection) =>
    connection.converse({
      maxBytes: 4096,
      timeout: 20,
      context: () => context,
      *steps(stream) {
        for (const awaited of stream.accept()) {
          waited(awaited);
          yield awaited;
        }
      },
      ended: ({ error }) => endings.push(error.message) === clients.length && loop.stop(),
    });
  const listener = tls.server(1).listen({ address: "127.0.0.1", port }, serve, assert.fail);
  for (const client of clients) await client(await Deno.connect({ hostname: "127.0.0.1", port }));
  await loop.run();
  listener.cancel();
  context.close();
  return endings;
}

testWith(
  ["openssl"],
  "a second ClientHello that comes unasked is not read by a helper thread",
  async () => {
    const connections = [];
    const pipelined = async (connection) => {
      connections.push(connection);
      await connection.write(concatenate(clientHello(false), clientHello(true)));
      await connection.closeWrite();
    };
    // Reading one calls back into the runtime, for which a helper thread would have to wait.
    let helperCalls = 0;
    const count = (awaited) => helperCalls += typeof awaited === "object";
    const endings = await endingsOf(Array(20).fill(pipelined), count);
    assert.equal(helperCalls, 40);
    assert.deepEqual(new Set(endings), new Set(["the connection was closed too early"]));
    for (const { readable } of connections) {
      // More than the request for another ClientHello: the certificate too.
      assert((await new Response(readable).bytes()).length > 600);
    }
  },
);

testWith(
  ["openssl"],
  "a client that has gone before the answer ends only its handshake",
  async () => {
    const hasty = async (connection) => {
      await connection.write(concatenate(clientHello(false), clientHello(true)));
      connection.close();
    };
    const endings = await endingsOf(Array(20).fill(hasty));
    assert(
      endings.every((ending) => /reset|closed too early|Broken pipe/.test(ending)),
      `${endings}`,
    );
  },
);

testWith(["openssl", "namespaces"], "a chain larger than the socket's buffer is sent", async () => {
  using folder = scratch();
  await using network = await createNetwork(1);
  const [on] = network.hosts;
  await on.run(["sh", "-c", "echo 4096 4096 4096 >/proc/sys/net/ipv4/tcp_wmem"]);
  await on.run(["sh", "-c", "echo 4096 4096 4096 >/proc/sys/net/ipv4/tcp_rmem"]);
  await on.ip("link set lo mtu 1280");
  const { ca, issue } = await createAuthority(folder);
  const names = Array.from({ length: 2000 }, (_, index) => `DNS:host-${index}.time.example`);
  const { cert, key } = await issue(names.join());
  await using _ = await startDaemon(
    `nts enable cert ${cert} key ${key} cookie ${folder.path}/cookies`,
    { on },
  );
  const options = ["-alpn", PROTOCOL, "-CAfile", ca, "-connect", "127.0.0.1:4460"];
  const { stdout } = await on.run(["openssl", "s_client", ...options]);
  assert.match(stdout, /has read \d{5} bytes[^]*ALPN protocol: ntske\/1[^]*return code: 0 \(ok\)/);
});
