/** The kernel's terminal interface. It is used directly, since the C library's layout varies. */

import type { BaudRate, LineOptions } from "../devices.ts";
import { bindLibc, check, struct } from "./libc.ts";

const libc = bindLibc({
  ioctl: { parameters: ["i32", "usize", "buffer"], result: "i32" },
  ioctlValue: { name: "ioctl", parameters: ["i32", "usize", "usize"], result: "i32" },
});

/** Named as in the kernel's headers, and the same on x86-64 and arm64. */
export const Tty = {
  TCGETS: 0x5401,
  TCSETS: 0x5402,
  TCFLSH: 0x540b,
  TIOCEXCL: 0x540c,
  TIOCNXCL: 0x540d,
  TIOCMBIS: 0x5416,
  TIOCMBIC: 0x5417,
  TIOCSETD: 0x5423,
  TCIOFLUSH: 2,
  TIOCM_DTR: 0x2,
  TIOCM_RTS: 0x4,
  N_PPS: 18,
  IGNBRK: 0x1,
  CS7: 0x20,
  CS8: 0x30,
  CSTOPB: 0x40,
  PARENB: 0x100,
  PARODD: 0x200,
  CREAD: 0x80,
  HUPCL: 0x400,
  CLOCAL: 0x800,
  VTIME: 5,
  VMIN: 6,
} as const;

/** The kernel's `struct termios`. */
export const Termios = {
  c_iflag: 0,
  c_oflag: 4,
  c_cflag: 8,
  c_lflag: 12,
  c_cc: 17,
  size: 36,
} as const;

export const SPEED_CODES: Readonly<Record<BaudRate, number>> = {
  50: 0o1,
  75: 0o2,
  300: 0o7,
  600: 0o10,
  1200: 0o11,
  2400: 0o13,
  4800: 0o14,
  9600: 0o15,
  19200: 0o16,
  38400: 0o17,
  57600: 0o10001,
  115200: 0o10002,
  230400: 0o10003,
  460800: 0o10004,
  921600: 0o10007,
};

/** Passes a buffer by its address, and a number as it is. Gives -1 with `errno` on failure. */
export function ioctl(
  descriptor: number,
  request: number,
  argument: BufferSource | number = 0,
): number {
  return typeof argument === "number"
    ? libc.ioctlValue(descriptor, BigInt(request), BigInt(argument))
    : libc.ioctl(descriptor, BigInt(request), argument);
}

export function isTerminal(descriptor: number): boolean {
  return ioctl(descriptor, Tty.TCGETS, struct(Termios.size).bytes) === 0;
}

/** Sets a line with no echo, translation or flow control, and discards what was waiting. */
export function makeRaw(descriptor: number, baud: BaudRate, path: string, line: LineOptions): void {
  const [bits, parity, stops] = line.framing ?? "8N1";
  const framing = (bits === "7" ? Tty.CS7 : Tty.CS8) | (stops === "2" ? Tty.CSTOPB : 0) |
    (parity === "N" ? 0 : Tty.PARENB) | (parity === "O" ? Tty.PARODD : 0);
  const { bytes, view } = struct(Termios.size);
  check(ioctl(descriptor, Tty.TCGETS, bytes), path);
  // CLOCAL, because carrier detect may carry pulses, and would otherwise hang up at each.
  const control = SPEED_CODES[baud] | framing | Tty.CREAD | Tty.HUPCL | Tty.CLOCAL;
  view.setUint32(Termios.c_iflag, line.breaks ? 0 : Tty.IGNBRK, true);
  view.setUint32(Termios.c_oflag, 0, true);
  view.setUint32(Termios.c_cflag, control, true);
  view.setUint32(Termios.c_lflag, 0, true);
  bytes[Termios.c_cc + Tty.VTIME] = 0;
  bytes[Termios.c_cc + Tty.VMIN] = 1;
  check(ioctl(descriptor, Tty.TCSETS, bytes), `cannot set ${path} to ${baud} baud`);
  check(ioctl(descriptor, Tty.TCFLSH, Tty.TCIOFLUSH), path);
}
