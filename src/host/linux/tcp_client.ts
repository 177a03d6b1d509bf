/** A TCP connection from which timecodes are read. */

import { type Endpoint, formatEndpoint } from "../../base/address.ts";
import type { Closable, Reader } from "../devices.ts";
import { type EventLoop, Ready } from "./event_loop.ts";
import { bindLibc, closeDescriptor, systemError } from "./libc.ts";
import { readStamped } from "./stamped_input.ts";
import { connectStream } from "./tcp_socket.ts";

const libc = bindLibc({
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
});

export const Tcp = {
  MSG_NOSIGNAL: 0x4000,
  SOL_SOCKET: 1,
  SO_KEEPALIVE: 9,
  IPPROTO_TCP: 6,
  TCP_KEEPIDLE: 4,
  TCP_KEEPINTVL: 5,
  TCP_USER_TIMEOUT: 18,
} as const;

/** We only listen, so without probes a server that has lost power would be waited for for ever. */
const LIVENESS = [
  [Tcp.SOL_SOCKET, Tcp.SO_KEEPALIVE, 1],
  [Tcp.IPPROTO_TCP, Tcp.TCP_KEEPIDLE, 5],
  [Tcp.IPPROTO_TCP, Tcp.TCP_KEEPINTVL, 2],
  [Tcp.IPPROTO_TCP, Tcp.TCP_USER_TIMEOUT, 10_000],
];

export function connectTcp(
  loop: EventLoop,
  remote: Endpoint,
  greeting: string,
  reader: Reader,
): Closable {
  const name = formatEndpoint(remote);
  const descriptor = connectStream(remote);
  for (const [level, option, value] of LIVENESS) {
    libc.setsockopt(descriptor, level, option, Int32Array.of(value), 4);
  }
  const watch = loop.watch(descriptor, (events) => {
    if (events & ~Ready.write) return readStamped(descriptor, name, "connection closed", reader);
    watch.want(Ready.read);
    const bytes = new TextEncoder().encode(greeting);
    if (libc.send(descriptor, bytes, BigInt(bytes.length), Tcp.MSG_NOSIGNAL) < 0) {
      reader.lost(systemError(name));
    }
  }, Ready.write);
  return {
    close() {
      watch.cancel();
      closeDescriptor(descriptor);
    },
  };
}
