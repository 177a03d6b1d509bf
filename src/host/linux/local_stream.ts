/** A connection to a Unix stream socket, on which nothing waits. */

import { SystemError } from "../../base/errors.ts";
import type { Reader } from "../devices.ts";
import type { LocalStream } from "../host.ts";
import type { EventLoop } from "./event_loop.ts";
import { bindLibc, check, closeDescriptor, cString, systemError } from "./libc.ts";
import {
  AF_UNIX,
  LocalAddress,
  MSG_NOSIGNAL,
  NONBLOCK_CLOEXEC,
  SOCK_STREAM,
} from "./socket_address.ts";
import { readStamped } from "./stamped_input.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  send: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
});

export function connectLocal(loop: EventLoop, path: string, reader: Reader): LocalStream {
  const address = Uint8Array.of(AF_UNIX, 0, ...cString(path));
  if (address.length > LocalAddress.size) {
    throw new SystemError("ENAMETOOLONG", "the path is too long for a socket", path);
  }
  const descriptor = check(libc.socket(AF_UNIX, SOCK_STREAM | NONBLOCK_CLOEXEC, 0), path);
  if (libc.connect(descriptor, address, address.length) < 0) {
    const error = systemError(path);
    closeDescriptor(descriptor);
    throw error;
  }
  const watch = loop.watch(descriptor, () => readStamped(descriptor, path, "closed", reader));
  return {
    send(bytes) {
      const sent = libc.send(descriptor, bytes.slice(), BigInt(bytes.length), MSG_NOSIGNAL);
      if (check(sent, path) < bytes.length) throw new SystemError("EAGAIN", "it is full", path);
    },
    close() {
      watch.cancel();
      closeDescriptor(descriptor);
    },
  };
}
