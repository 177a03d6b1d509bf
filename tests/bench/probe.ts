/**
 * `ADDRESS SECONDS GAP`: asks a server for the time every GAP seconds, from port 123 if the server is
 * another host. Prints as JSON, in microseconds, how long each request was `held`, and by mode the `lead`
 * of each packet's transmit time over its arrival. The hosts share one clock, and the stamps of
 * arrival are the kernel's, so the speed of this program does not count.
 */

import { difference } from "../../src/base/time.ts";
import { bindLibc } from "../../src/host/linux/libc.ts";
import { UdpSocket } from "../../src/host/linux/udp.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";

const { usleep } = bindLibc({ usleep: { parameters: ["u32"], result: "i32" } });

const [address, seconds, gap] = Deno.args;
const socket = UdpSocket.open(4);
socket.bind({ address: "0.0.0.0", port: address.startsWith("127.") ? 0 : 123 });
socket.reportDestination(false);
const request = encodeHeader({ version: 4, mode: Mode.client, transmit: 1n });
const figures = { held: [], lead: {} };

for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
  socket.send(request, { address, port: 123 });
  usleep(gap * 1e6);
  for (let datagram; (datagram = socket.receive());) {
    const { leap, mode, receive, transmit } = decodeHeader(datagram.bytes);
    if (leap === Leap.unknown) continue;
    if (mode === Mode.server) figures.held.push(difference(transmit, receive) * 1e6);
    (figures.lead[mode] ??= []).push(difference(datagram.arrival, transmit) * 1e6);
  }
}
console.log(JSON.stringify(figures));
