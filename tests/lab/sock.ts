/** Sends to a local datagram socket, as gpsd does. */

import { bindLibc, closeDescriptor, cString } from "../../src/host/linux/libc.ts";
import { NONBLOCK_CLOEXEC, SOCK_DGRAM } from "../../src/host/linux/socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  sendto: { parameters: ["i32", "buffer", "usize", "i32", "buffer", "u32"], result: "i32" },
});
const AF_UNIX = 1;

/** It is lost if nobody listens. */
export function sendDatagram(path, bytes) {
  const address = Uint8Array.of(AF_UNIX, 0, ...cString(path));
  const descriptor = libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0);
  libc.sendto(descriptor, bytes, BigInt(bytes.length), 0, address, address.length);
  closeDescriptor(descriptor);
}
