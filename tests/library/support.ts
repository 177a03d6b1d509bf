import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { systemTime } from "../../src/host/linux/clock.ts";
import { add } from "../../src/base/time.ts";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";
import { ROOT, run } from "../support/process.ts";

export async function buildForNode(...args) {
  const command = [Deno.execPath(), "task", "library", ...args];
  const { code, stderr } = await run(command, { cwd: ROOT, seconds: 300 });
  assert.equal(code, 0, stderr);
}

/**
 * A stratum 1 server on loopback, `ahead` milliseconds ahead of this machine, at `server.name`.
 * `fields(count)` overrides those of the reply to each request; `null` loses it.
 */
export async function skewedServer(ahead, fields = () => ({})) {
  const socket = createSocket("udp4");
  let count = 0;
  socket.on("message", (bytes, { address, port }) => {
    const [request, now] = [decodeHeader(bytes), add(systemTime(), ahead / 1000)];
    const overrides = fields(++count);
    if (!overrides || request?.mode !== Mode.client) return;
    const times = { referenceTime: now, origin: request.transmit, receive: now, transmit: now };
    const header = { version: 4, mode: Mode.server, stratum: 1, precision: -20, ...times };
    socket.send(encodeHeader({ ...header, ...overrides }), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return {
    name: `127.0.0.1:${socket.address().port}`,
    [Symbol.asyncDispose]: () => once(socket.close(), "close"),
  };
}
