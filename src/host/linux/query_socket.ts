/** A socket for asking one daemon. Unlike the daemon's own it blocks, and reports a closed port. */

import { type Endpoint, familyOf, formatEndpoint } from "../../base/address.ts";
import type { QuerySocket } from "../machine.ts";
import { readSome, writeSome } from "./files.ts";
import { bindLibc, check, Errno, errno, struct } from "./libc.ts";
import { UdpSocket } from "./udp.ts";

const libc = bindLibc({ poll: { parameters: ["buffer", "u64", "i32"], result: "i32" } });

const POLLIN = 1;
const LONGEST_REPLY = 2048;

export function openQuerySocket(remote: Endpoint): QuerySocket {
  const socket = UdpSocket.open(familyOf(remote.address));
  try {
    socket.connect(remote);
  } catch (error) {
    socket.close();
    throw error;
  }
  const watched = struct(8);
  watched.view.setInt32(0, socket.descriptor, true);
  watched.view.setInt16(4, POLLIN, true);
  const buffer = new Uint8Array(LONGEST_REPLY);
  const name = formatEndpoint(remote);
  return {
    send: (bytes) => void check(writeSome(socket.descriptor, bytes), name),
    receive(patience): Uint8Array | undefined {
      if (libc.poll(watched.bytes, 1n, Math.ceil(patience * 1000)) <= 0) return undefined;
      const length = readSome(socket.descriptor, buffer);
      if (length < 0 && errno() === Errno.EAGAIN) return undefined;
      return buffer.slice(0, check(length, name));
    },
    close: () => socket.close(),
  };
}
