/** A datagram socket in the file system, to which other programs of this machine send samples. */

import { SystemError } from "../../base/errors.ts";
import type { Closable, Reader } from "../devices.ts";
import { systemTime } from "./clock.ts";
import type { EventLoop } from "./event_loop.ts";
import { linuxFiles, readSome } from "./files.ts";
import { bindLibc, check, closeDescriptor, cString, Errno, errno, struct } from "./libc.ts";
import { AF_UNIX, LocalAddress, NONBLOCK_CLOEXEC, SOCK_DGRAM } from "./socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  connect: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  fchmod: { parameters: ["i32", "u32"], result: "i32" },
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32" },
  unlink: { parameters: ["buffer"], result: "i32" },
});

const AT_FDCWD = -100;
const AT_SYMLINK_NOFOLLOW = 0x100;
const STATX_TYPE = 0x1;
const S_IFMT = 0o170000;
const S_IFSOCK = 0o140000;
/** Whoever can write to it can set the time. */
const OWNER_AND_GROUP = 0o660;

function newSocket(path: string): number {
  return check(libc.socket(AF_UNIX, SOCK_DGRAM | NONBLOCK_CLOEXEC, 0), path);
}

/** Removes a socket that its program has left behind, and nothing else. */
function removeStale(path: string, address: Uint8Array<ArrayBuffer>): void {
  const { bytes, view } = struct(256);
  if (libc.statx(AT_FDCWD, cString(path), AT_SYMLINK_NOFOLLOW, STATX_TYPE, bytes) < 0) return;
  if ((view.getUint16(28, true) & S_IFMT) !== S_IFSOCK) {
    throw new SystemError("EEXIST", "it exists, and is not a socket", path);
  }
  const probe = newSocket(path);
  const failure = libc.connect(probe, address, address.length) < 0 ? errno() : undefined;
  closeDescriptor(probe);
  if (failure !== Errno.ECONNREFUSED && failure !== Errno.EACCES) {
    throw new SystemError("EADDRINUSE", "in use by another program or clock", path);
  }
  if (failure === Errno.EACCES) throw new SystemError("EACCES", "it is another user's", path);
  check(libc.unlink(cString(path)), path);
}

export function bindLocalSocket(loop: EventLoop, path: string, reader: Reader): Closable {
  const address = Uint8Array.of(AF_UNIX, 0, ...cString(path));
  if (address.length > LocalAddress.size) {
    throw new SystemError("EINVAL", "too long for the path of a socket", path);
  }
  removeStale(path, address);
  const descriptor = newSocket(path);
  try {
    // The file takes this mode as it is made, less the umask.
    check(libc.fchmod(descriptor, OWNER_AND_GROUP), path);
    check(libc.bind(descriptor, address, address.length), path);
  } catch (error) {
    closeDescriptor(descriptor);
    throw error;
  }
  const inode = linuxFiles.stat(path)?.inode;
  const buffer = new Uint8Array(256);
  const watch = loop.watch(descriptor, () => {
    const count = readSome(descriptor, buffer);
    if (count >= 0) reader.data(buffer.subarray(0, count), systemTime());
  });
  return {
    close() {
      watch.cancel();
      try {
        if (linuxFiles.stat(path)?.inode === inode) libc.unlink(cString(path));
      } catch (error) {
        // Without root it may be out of reach. The next start removes it.
        if (!(error instanceof SystemError)) throw error;
      }
      closeDescriptor(descriptor);
    },
  };
}
