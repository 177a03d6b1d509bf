/** A plain NTP client, for asking a daemon on loopback. */

import { createSocket } from "node:dgram";
import { decodeHeader, encodeHeader, Mode } from "../../src/wire/packet.ts";

export function request(fields = {}) {
  return encodeHeader({ version: 4, mode: Mode.client, transmit: 0x1234567890abcdefn, ...fields });
}

/** The reply's header and `sender`; undefined if none comes within `seconds`. */
export function ask(port, { packet = request(), to = "127.0.0.1", from, seconds = 2 } = {}) {
  const socket = createSocket(to.includes(":") ? "udp6" : "udp4");
  return new Promise((resolve) => {
    const finish = (reply) => {
      clearTimeout(timer);
      socket.close(() => resolve(reply));
    };
    const timer = setTimeout(finish, seconds * 1000);
    socket.on(
      "message",
      (bytes, sender) => finish({ ...decodeHeader(bytes), sender: sender.address }),
    );
    socket.bind(0, from, () => socket.send(packet, port, to));
  });
}
