/** Non-blocking TCP sockets, for TLS, `tcp_client.ts` and `tcp_server.ts`. */

import { type Endpoint, familyOf, formatEndpoint } from "../../base/address.ts";
import type { Steps } from "../tls.ts";
import { Option, type SocketOption } from "./control_messages.ts";
import { Ready } from "./event_loop.ts";
import { bindLibc, check, closeDescriptor, Errno, errno, struct, systemError } from "./libc.ts";
import {
  ADDRESS_FAMILY,
  decodeSocketAddress,
  encodeSocketAddress,
  MSG_NOSIGNAL,
  NONBLOCK_CLOEXEC,
  SOCK_STREAM,
  SOCKADDR_ROOM,
} from "./socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  setsockopt: { parameters: ["i32", "i32", "i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  listen: { parameters: ["i32", "i32"], result: "i32" },
  accept4: { parameters: ["i32", "buffer", "buffer", "i32"], result: "i32" },
  shutdown: { parameters: ["i32", "i32"], result: "i32" },
  recv: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
});

const SHUT_WR = 1;
const TCP_NODELAY: SocketOption = [6, 1];
const BACKLOG = 1024;
const discarded = new Uint8Array(1024);
const ON = Int32Array.of(1);

/** Accepted sockets inherit the options. */
function open({ address }: Endpoint, action: string, start: (socket: number) => boolean): number {
  const family = familyOf(address);
  const socket = check(
    libc.socket(ADDRESS_FAMILY[family], SOCK_STREAM | NONBLOCK_CLOEXEC, 0),
    action,
  );
  for (const [level, name] of [TCP_NODELAY, Option.reuseAddress]) {
    libc.setsockopt(socket, level, name, ON, ON.byteLength);
  }
  if (start(socket)) return socket;
  const error = systemError(action);
  closeDescriptor(socket);
  throw error;
}

/** Starts to connect. `sendAll` waits for the connection, and reports its failure. */
export function connectStream(remote: Endpoint): number {
  const name = encodeSocketAddress(remote);
  return open(
    remote,
    "TCP",
    (socket) => libc.connect(socket, name, name.length) === 0 || errno() === Errno.EINPROGRESS,
  );
}

/** With `dualStack`, an IPv6 wildcard takes IPv4 too if that is the system's default. */
export function listenStream(local: Endpoint, { dualStack = false } = {}): number {
  const name = encodeSocketAddress(local);
  return open(
    local,
    `cannot bind TCP ${formatEndpoint(local)}`,
    (socket) => {
      if (!dualStack) libc.setsockopt(socket, ...Option.ipv6Only, ON, ON.byteLength);
      return libc.bind(socket, name, name.length) === 0 && libc.listen(socket, BACKLOG) === 0;
    },
  );
}

/** Undefined if no connection waits. */
export function acceptStream(listener: number): { descriptor: number; from: Endpoint } | undefined {
  const name = struct(SOCKADDR_ROOM);
  const room = Uint32Array.of(SOCKADDR_ROOM);
  const descriptor = libc.accept4(listener, name.bytes, room, NONBLOCK_CLOEXEC);
  if (descriptor < 0 && errno() === Errno.EAGAIN) return undefined;
  return { descriptor: check(descriptor, "accept"), from: decodeSocketAddress(name.view) };
}

/** How many bytes were taken; undefined if it would block. */
export function sendNow(socket: number, bytes: Uint8Array): number | undefined {
  const buffer = bytes as Uint8Array<ArrayBuffer>;
  return unlessBlocked(libc.send(socket, buffer, BigInt(bytes.length), MSG_NOSIGNAL));
}

/** How many bytes came: 0 at the end, and undefined if it would block. */
export function receiveNow(socket: number, into: Uint8Array): number | undefined {
  return unlessBlocked(libc.recv(socket, into as Uint8Array<ArrayBuffer>, BigInt(into.length), 0));
}

function unlessBlocked(result: number): number | undefined {
  return result < 0 && errno() === Errno.EAGAIN ? undefined : check(result, "TCP");
}

/** Tells the peer that nothing more will be sent. False if it has gone. */
export function endStream(socket: number): boolean {
  return libc.shutdown(socket, SHUT_WR) === 0;
}

export function* sendAll(socket: number, bytes: Uint8Array): Steps<void> {
  for (let rest = bytes; rest.length > 0;) {
    const sent = sendNow(socket, rest);
    if (sent === undefined) yield Ready.write;
    else rest = rest.subarray(sent);
  }
}

/** Returns 0 at the end. It always waits first, so that a fast sender cannot hold the thread. */
export function* receiveSome(socket: number, into: Uint8Array): Steps<number> {
  for (;;) {
    yield Ready.read;
    const length = receiveNow(socket, into);
    if (length !== undefined) return length;
  }
}

/** Waits for the peer to close: closing over unread bytes sends a reset, which can lose our last. */
export function* linger(socket: number): Steps<void> {
  endStream(socket);
  // A reset ends the wait as well, and is how many clients leave once they have their answer.
  do yield Ready.read; while (libc.recv(socket, discarded, BigInt(discarded.length), 0) > 0);
}
