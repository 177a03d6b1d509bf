/** Serial ports. */

import { SystemError } from "../../base/errors.ts";
import type { BaudRate, LineOptions, Reader, SerialPort } from "../devices.ts";
import type { EventLoop, Watch } from "./event_loop.ts";
import { Open, openFile, writeSome } from "./files.ts";
import { bindLibc, check, closeDescriptor, Errno, errno } from "./libc.ts";
import { openCarrierPulses } from "./pps.ts";
import { readStamped } from "./stamped_input.ts";
import { ioctl, isTerminal, makeRaw, Tty } from "./terminal.ts";

const libc = bindLibc({ flock: { parameters: ["i32", "i32"], result: "i32" } });

export const Lock = { LOCK_EX: 2, LOCK_NB: 4 } as const;

const LINES = { rts: Tty.TIOCM_RTS, dtr: Tty.TIOCM_DTR };

/** Two readers would each get a part of the bytes. `TIOCEXCL` does not stop root; a lock may. */
function claim(descriptor: number, path: string): void {
  if (!isTerminal(descriptor)) throw new SystemError("ENOTTY", "not a serial port", path);
  if (libc.flock(descriptor, Lock.LOCK_EX | Lock.LOCK_NB) < 0) {
    throw new SystemError("EBUSY", "in use by another program or clock", path);
  }
}

export function openSerial(
  loop: EventLoop,
  path: string,
  baud: BaudRate,
  reader: Reader,
  line: LineOptions = {},
): SerialPort {
  const descriptor = openFile(path, Open.readWrite | Open.nonBlocking);
  let watch: Watch;
  try {
    claim(descriptor, path);
    makeRaw(descriptor, baud, path, line);
    watch = loop.watch(descriptor, () => readStamped(descriptor, path, "unplugged", reader));
  } catch (error) {
    closeDescriptor(descriptor);
    throw error;
  }
  ioctl(descriptor, Tty.TIOCEXCL);
  return {
    write(text) {
      // A device that takes nothing will not answer either, which its driver then reports.
      const written = writeSome(descriptor, new TextEncoder().encode(text));
      if (written < 0 && errno() !== Errno.EAGAIN) check(written, path);
    },
    setLine(line, raised) {
      const request = raised ? Tty.TIOCMBIS : Tty.TIOCMBIC;
      const result = ioctl(descriptor, request, Int32Array.of(LINES[line]));
      if (result < 0 && errno() !== Errno.ENOTTY && errno() !== Errno.EINVAL) check(result, path);
    },
    pulses: (edge) => openCarrierPulses(descriptor, path, edge),
    close() {
      watch.cancel();
      // Otherwise closing would wait, for up to 30 s, for output that is stuck.
      ioctl(descriptor, Tty.TCFLSH, Tty.TCIOFLUSH);
      ioctl(descriptor, Tty.TIOCNXCL);
      closeDescriptor(descriptor);
    },
  };
}
