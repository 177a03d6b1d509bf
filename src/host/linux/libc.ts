/** Calling the C library: loading symbols, `errno`, and strings. */

import { Fatal, SystemError } from "../../base/errors.ts";

/** Binds functions of the C library. Each file of `os` binds those that it calls. */
export function bindLibc<const Symbols extends Deno.ForeignLibraryInterface>(
  symbols: Symbols,
): Deno.DynamicLibrary<Symbols>["symbols"] {
  if (Deno.build.os !== "linux") throw new Fatal(`this runs on Linux only, not ${Deno.build.os}`);
  try {
    return Deno.dlopen("libc.so.6", symbols).symbols;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotCapable)) throw error;
    throw new Fatal("no permission to call the C library: run Deno with --allow-ffi");
  }
}

const libc = bindLibc({
  __errno_location: { parameters: [], result: "pointer" },
  strerror: { parameters: ["i32"], result: "pointer" },
  close: { parameters: ["i32"], result: "i32" },
});

/** `errno` belongs to a thread: this is the calling thread's, and says nothing of `nonblocking`. */
const errnoCell = new Int32Array(memoryAt(libc.__errno_location(), 4).buffer);

/** The same on x86-64 and arm64. */
export const Errno = {
  EPERM: 1,
  ENOENT: 2,
  EINTR: 4,
  EIO: 5,
  ENXIO: 6,
  EBADF: 9,
  EAGAIN: 11,
  ENOMEM: 12,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  ENODEV: 19,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  EMFILE: 24,
  ENOTTY: 25,
  EFBIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  EPIPE: 32,
  ENOSYS: 38,
  EOPNOTSUPP: 95,
  EAFNOSUPPORT: 97,
  EADDRINUSE: 98,
  EADDRNOTAVAIL: 99,
  ENETUNREACH: 101,
  ECONNRESET: 104,
  ENOBUFS: 105,
  ETIMEDOUT: 110,
  ECONNREFUSED: 111,
  EHOSTUNREACH: 113,
  EINPROGRESS: 115,
} as const;

export function errno(): number {
  return errnoCell[0];
}

export function systemError(action: string, number: number = errno()): SystemError {
  const code = Object.entries(Errno).find(([, value]) => value === number)?.[0] ?? `E${number}`;
  return new SystemError(code, stringAt(libc.strerror(number)), action);
}

/** Returns a call's result, or throws its `errno` as the failure of `action`. */
export function check<Result extends number | bigint>(result: Result, action: string): Result {
  if (result < 0) throw systemError(action);
  return result;
}

export function closeDescriptor(descriptor: number): void {
  libc.close(descriptor);
}

const encoder = new TextEncoder();

/** A NUL-terminated string. One with a NUL inside is refused, since C would cut it short. */
export function cString(text: string): Uint8Array<ArrayBuffer> {
  if (text.includes("\0")) throw systemError(JSON.stringify(text), Errno.EINVAL);
  return encoder.encode(`${text}\0`);
}

export function stringAt(pointer: Deno.PointerValue): string {
  return pointer ? Deno.UnsafePointerView.getCString(pointer) : "";
}

/** A view of memory at an address that another thread has given. */
export function memoryAtAddress(address: bigint, length: number): DataView<ArrayBuffer> {
  return memoryAt(Deno.UnsafePointer.create(address), length);
}

/** A view of foreign memory, valid for as long as that memory is. */
export function memoryAt(pointer: Deno.PointerValue, length: number): DataView<ArrayBuffer> {
  if (!pointer) throw new TypeError("null pointer");
  return new DataView(Deno.UnsafePointerView.getArrayBuffer(pointer, length));
}

/** The pointer that a structure holds at `offset`. */
export function pointerIn(structure: DataView, offset: number): Deno.PointerValue {
  return Deno.UnsafePointer.create(structure.getBigUint64(offset, true));
}

/** The value of a C variable that is a pointer. Deno binds such a symbol to the variable's address. */
export function pointerVariable(symbol: Deno.PointerValue): Deno.PointerValue {
  return pointerIn(memoryAt(symbol, 8), 0);
}

/** The address of a buffer, to put in a structure. The caller keeps the buffer alive. */
export function addressOf(buffer: Uint8Array): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer as Uint8Array<ArrayBuffer>));
}

/** A C structure: the bytes to pass, and a view to fill them by. Fields are little-endian. */
export function struct(size: number): { bytes: Uint8Array<ArrayBuffer>; view: DataView } {
  const buffer = new ArrayBuffer(size);
  return { bytes: new Uint8Array(buffer), view: new DataView(buffer) };
}
