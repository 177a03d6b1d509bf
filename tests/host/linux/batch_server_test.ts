import assert from "node:assert/strict";
import { difference } from "../../../src/base/time.ts";
import { BatchServer } from "../../../src/host/linux/batch_server.ts";
import { systemTime } from "../../../src/host/linux/clock.ts";
import { Option } from "../../../src/host/linux/control_messages.ts";
import { UdpSocket } from "../../../src/host/linux/udp.ts";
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
