/** Files through the C library, so that the daemon needs no permission beyond `--allow-ffi`. */

import { hasCode, SystemError } from "../../base/errors.ts";
import type { AppendFile, FileInfo, Files } from "../host.ts";
import {
  bindLibc,
  check,
  closeDescriptor,
  cString,
  Errno,
  errno,
  stringAt,
  struct,
  systemError,
} from "./libc.ts";

const libc = bindLibc({
  open: { parameters: ["buffer", "i32", "u32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  write: { parameters: ["i32", "buffer", "usize"], result: "i32" },
  lseek: { parameters: ["i32", "i64", "i32"], result: "i64" },
  ftruncate: { parameters: ["i32", "i64"], result: "i32" },
  fsync: { parameters: ["i32"], result: "i32" },
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
  rename: { parameters: ["buffer", "buffer"], result: "i32" },
  unlink: { parameters: ["buffer"], result: "i32" },
  link: { parameters: ["buffer", "buffer"], result: "i32" },
  symlink: { parameters: ["buffer", "buffer"], result: "i32" },
  opendir: { parameters: ["buffer"], result: "pointer" },
  readdir: { parameters: ["pointer"], result: "pointer" },
  closedir: { parameters: ["pointer"], result: "i32" },
});

/** Flags of `open` that x86-64 and arm64 share. */
export const Open = {
  readOnly: 0,
  writeOnly: 1,
  readWrite: 2,
  create: 0o100,
  exclusive: 0o200,
  noTty: 0o400,
  append: 0o2000,
  nonBlocking: 0o4000,
  closeOnExec: 0o2000000,
} as const;

const AT_FDCWD = -100;
const AT_EMPTY_PATH = 0x1000;
const W_OK = 2;
const STATX_BASIC_STATS = 0x7ff;
const SEEK_CUR = 1;
const DIRENT_NAME = 19;

export function openFile(path: string, flags: number, mode = 0o644): number {
  return check(libc.open(cString(path), flags | Open.closeOnExec | Open.noTty, mode), path);
}

/** Reads what is there; -1 with `errno` on failure. */
export function readSome(descriptor: number, into: Uint8Array): number {
  return libc.read(descriptor, into as Uint8Array<ArrayBuffer>, BigInt(into.length));
}

/** Writes what fits; -1 with `errno` on failure. */
export function writeSome(descriptor: number, bytes: Uint8Array): number {
  return libc.write(descriptor, bytes as Uint8Array<ArrayBuffer>, BigInt(bytes.length));
}

function bytesOf(content: Uint8Array | string): Uint8Array {
  return typeof content === "string" ? new TextEncoder().encode(content) : content;
}

/** Writes all of `bytes`, or takes back the part that fitted and throws. */
function writeWhole(descriptor: number, bytes: Uint8Array, path: string): void {
  for (let done = 0; done < bytes.length;) {
    const written = writeSome(descriptor, bytes.subarray(done));
    if (written >= 0) done += written;
    else if (errno() !== Errno.EINTR) {
      const error = systemError(path);
      if (done) libc.ftruncate(descriptor, libc.lseek(descriptor, 0n, SEEK_CUR) - BigInt(done));
      throw error;
    }
  }
}

function read(path: string, limit: number): Uint8Array {
  const descriptor = openFile(path, Open.readOnly);
  try {
    let buffer = new Uint8Array(Math.min(limit + 1, 16384));
    for (let length = 0;;) {
      const count = readSome(descriptor, buffer.subarray(length));
      if (count < 0 && errno() === Errno.EINTR) continue;
      if (check(count, path) === 0) return buffer.subarray(0, length);
      length += count;
      if (length > limit) throw new SystemError("EFBIG", `larger than ${limit} bytes`, path);
      if (length === buffer.length) {
        buffer = new Uint8Array(buffer.buffer.transfer(Math.min(limit + 1, length * 4)));
      }
    }
  } finally {
    closeDescriptor(descriptor);
  }
}

function create(path: string, content: Uint8Array | string, mode = 0o644): void {
  const descriptor = openFile(path, Open.writeOnly | Open.create | Open.exclusive, mode);
  try {
    writeWhole(descriptor, bytesOf(content), path);
    check(libc.fsync(descriptor), path);
  } catch (error) {
    libc.unlink(cString(path));
    throw error;
  } finally {
    closeDescriptor(descriptor);
  }
}

function replace(path: string, content: Uint8Array | string, mode = 0o644): void {
  // A rename would put a plain file in the place of, say, /dev/null.
  if (stat(path)?.kind === "other") throw new SystemError("EINVAL", "not a regular file", path);
  // Creating it anew, exclusively, follows no link that someone has left under that name.
  const temporary = `${path}.TEMP`;
  libc.unlink(cString(temporary));
  create(temporary, content, mode);
  try {
    rename(temporary, path);
  } catch (error) {
    libc.unlink(cString(temporary));
    throw error;
  }
  const folder = libc.open(cString(path.replace(/[^/]*$/, ".")), Open.closeOnExec, 0);
  if (folder < 0) return;
  libc.fsync(folder);
  closeDescriptor(folder);
}

function append(path: string): AppendFile {
  const descriptor = openFile(path, Open.writeOnly | Open.create | Open.append | Open.nonBlocking);
  return {
    write: (text) => writeWhole(descriptor, bytesOf(text), path),
    close: () => closeDescriptor(descriptor),
  };
}

function stat(path: string): FileInfo | undefined {
  try {
    return statAt(AT_FDCWD, path, 0);
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

export function statDescriptor(descriptor: number): FileInfo {
  return statAt(descriptor, "", AT_EMPTY_PATH);
}

/** Undefined if this user may write to the file, or in the directory. */
export function whyNotWritable(path: string): SystemError | undefined {
  return libc.access(cString(path), W_OK) < 0 ? systemError(path) : undefined;
}

function statAt(descriptor: number, path: string, flags: number): FileInfo {
  const { bytes, view } = struct(256);
  check(libc.statx(descriptor, cString(path), flags, STATX_BASIC_STATS, bytes), path);
  const mode = view.getUint16(28, true);
  return {
    kind: mode >> 12 === 8 ? "file" : mode >> 12 === 4 ? "directory" : "other",
    size: Number(view.getBigUint64(40, true)),
    modified: Number(view.getBigInt64(112, true)) + view.getUint32(120, true) * 1e-9,
    mode: mode & 0o7777,
    links: view.getUint32(16, true),
    inode: view.getBigUint64(32, true),
  };
}

function list(directory: string): string[] {
  const stream = libc.opendir(cString(directory));
  if (!stream) throw systemError(directory);
  const names: string[] = [];
  for (let entry = libc.readdir(stream); entry; entry = libc.readdir(stream)) {
    names.push(stringAt(Deno.UnsafePointer.offset(entry, DIRENT_NAME)));
  }
  libc.closedir(stream);
  return names.filter((name) => name !== "." && name !== "..").sort();
}

function rename(from: string, to: string): void {
  check(libc.rename(cString(from), cString(to)), to);
}

export const linuxFiles: Files = {
  read,
  replace,
  create,
  append,
  stat,
  list,
  rename,
  remove: (path) => void check(libc.unlink(cString(path)), path),
  link: (existing, path) => void check(libc.link(cString(existing), cString(path)), path),
  symlink: (target, path) => void check(libc.symlink(cString(target), cString(path)), path),
};
