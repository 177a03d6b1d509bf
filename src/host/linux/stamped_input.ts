/** Reading a serial port or a TCP connection, with the time at which the bytes came. */

import { SystemError } from "../../base/errors.ts";
import type { Reader } from "../devices.ts";
import { systemTime } from "./clock.ts";
import { readSome } from "./files.ts";
import { Errno, errno, systemError } from "./libc.ts";

const buffer = new Uint8Array(4096);

/** To be called when the descriptor is ready. `ended` is the reason to give for its end. */
export function readStamped(descriptor: number, name: string, ended: string, reader: Reader): void {
  const count = readSome(descriptor, buffer);
  if (count > 0) reader.data(buffer.subarray(0, count), systemTime());
  else if (count === 0) reader.lost(new SystemError("EIO", ended, name));
  else if (errno() !== Errno.EAGAIN && errno() !== Errno.EINTR) reader.lost(systemError(name));
}
