/** Descriptors that the daemon did not open: those of its parent, and those of the runtime. */

import { SystemError } from "../../base/errors.ts";
import { linuxFiles, Open, openFile, statDescriptor } from "./files.ts";
import { bindLibc, check, closeDescriptor, memoryAtAddress, systemError } from "./libc.ts";
import { type Mapping, ownMappings } from "./memory.ts";

const libc = bindLibc({
  fcntl: { parameters: ["i32", "i32", "i64"], result: "i32" },
  dup3: { parameters: ["i32", "i32", "i32"], result: "i32" },
  mmap: { parameters: ["u64", "u64", "i32", "i32", "i32", "i64"], result: "u64" },
});

const [F_GETFD, F_GETFL, FD_CLOEXEC, O_ACCMODE] = [1, 3, 1, 3];
const READ_WRITE = 0x1 | 0x2;
const PRIVATE_FIXED_ANONYMOUS = 0x2 | 0x10 | 0x20;
const FIRST_AFTER_STANDARD = 3;
/** How far to look where there is no /proc. */
const USUAL_LIMIT = 1024;

function candidates(): number[] {
  let numbers = Array.from({ length: USUAL_LIMIT }, (_, number) => number);
  try {
    numbers = linuxFiles.list("/proc/self/fd").map(Number);
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
  }
  return numbers.filter((number) => number >= FIRST_AFTER_STANDARD);
}

/** The runtime and the daemon open everything close-on-exec, which nothing inherited can be. */
export function closeInherited(except?: number): void {
  for (const descriptor of candidates()) {
    const inherited = (libc.fcntl(descriptor, F_GETFD, 0n) & FD_CLOEXEC) === 0;
    if (inherited && descriptor !== except) closeDescriptor(descriptor);
  }
}

function makePrivate({ start, length, name }: Mapping, size: number): void {
  const bytes = () => new Uint8Array(memoryAtAddress(start, Math.min(Number(length), size)).buffer);
  const copy = bytes().slice();
  if (libc.mmap(start, length, READ_WRITE, PRIVATE_FIXED_ANONYMOUS, -1, 0n) !== start) {
    throw systemError(`cannot let go of ${name}`);
  }
  bytes().set(copy);
}

/**
 * Deno keeps its caches of compiled code open, and mapped, for writing. A daemon that has given up
 * root could put code there for root's next run. This leaves it a way to read them, and no more.
 * They are the only regular files that are open for both reading and writing.
 */
export function sealRuntimeCaches(): void {
  let sealed = false;
  for (const descriptor of candidates()) {
    if ((libc.fcntl(descriptor, F_GETFL, 0n) & O_ACCMODE) !== Open.readWrite) continue;
    if (statDescriptor(descriptor).kind !== "file") continue;
    const reader = openFile(`/proc/self/fd/${descriptor}`, Open.readOnly);
    check(libc.dup3(reader, descriptor, Open.closeOnExec), "cannot let go of Deno's cache");
    closeDescriptor(reader);
    sealed = true;
  }
  if (!sealed) return;
  // SQLite's index of its write-ahead log.
  for (const mapping of ownMappings()) {
    if (mapping.permissions !== "rw-s" || !/-shm( \(deleted\))?$/.test(mapping.name)) continue;
    makePrivate(mapping, linuxFiles.stat(mapping.name)?.size ?? 0);
  }
}
