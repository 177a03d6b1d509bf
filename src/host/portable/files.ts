/** Files through `node:fs`. Under Deno, one that has not been allowed is refused without a prompt. */

import * as fs from "node:fs";
import { hasCode, SystemError } from "../../base/errors.ts";
import type { AppendFile, FileInfo, Files } from "../host.ts";
import { attempt, isGranted, notGranted } from "./runtime.ts";

function access<Result>(name: "read" | "write", path: string, call: () => Result): Result {
  return attempt(path, () => {
    if (!isGranted({ name, path })) throw notGranted(name, path);
    return call();
  });
}

function withFile<Result>(descriptor: number, use: (descriptor: number) => Result): Result {
  try {
    return use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function read(path: string, limit: number): Uint8Array {
  const buffer = new Uint8Array(limit + 1);
  return access("read", path, () =>
    withFile(fs.openSync(path, "r"), (descriptor) => {
      for (let length = 0; length <= limit;) {
        const count = fs.readSync(descriptor, buffer, length, buffer.length - length, null);
        if (count === 0) return buffer.slice(0, length);
        length += count;
      }
      throw new SystemError("EFBIG", `larger than ${limit} bytes`, path);
    }));
}

/** Writes all of `content`, or takes back the part that fitted and throws. */
function writeWhole(descriptor: number, content: Uint8Array | string): void {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  let done = 0;
  try {
    while (done < bytes.length) done += fs.writeSync(descriptor, bytes.subarray(done));
  } catch (error) {
    if (done > 0) fs.ftruncateSync(descriptor, fs.fstatSync(descriptor).size - done);
    throw error;
  }
}

function create(path: string, content: Uint8Array | string, mode = 0o644): void {
  const opened = access("write", path, () => fs.openSync(path, "wx", mode));
  try {
    attempt(path, () =>
      withFile(opened, (descriptor) => {
        writeWhole(descriptor, content);
        fs.fsyncSync(descriptor);
      }));
  } catch (error) {
    discard(path);
    throw error;
  }
}

function discard(path: string): void {
  try {
    remove(path);
  } catch {
    // It is not there, or what comes next meets the same cause.
  }
}

function replace(path: string, content: Uint8Array | string, mode = 0o644): void {
  // A rename would put a plain file in the place of, say, /dev/null.
  if (stat(path)?.kind === "other") throw new SystemError("EINVAL", "not a regular file", path);
  const temporary = `${path}.TEMP`;
  discard(temporary);
  create(temporary, content, mode);
  try {
    rename(temporary, path);
  } catch (error) {
    discard(temporary);
    throw error;
  }
}

function append(path: string): AppendFile {
  const descriptor = access("write", path, () => fs.openSync(path, "a", 0o644));
  return {
    write: (text) => attempt(path, () => writeWhole(descriptor, text)),
    close: () => fs.closeSync(descriptor),
  };
}

function stat(path: string): FileInfo | undefined {
  try {
    const info = access("read", path, () => fs.statSync(path, { bigint: true }));
    return {
      kind: info.isFile() ? "file" : info.isDirectory() ? "directory" : "other",
      size: Number(info.size),
      modified: Number(info.mtimeNs) / 1e9,
      mode: Number(info.mode) & 0o7777,
      links: Number(info.nlink),
      inode: info.ino,
    };
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

function rename(from: string, to: string): void {
  access("write", to, () => fs.renameSync(from, to));
}

function remove(path: string): void {
  access("write", path, () => fs.unlinkSync(path));
}

export const portableFiles: Files = {
  read,
  replace,
  create,
  append,
  stat,
  rename,
  remove,
  list: (directory) => access("read", directory, () => fs.readdirSync(directory).sort()),
  link: (existing, path) => access("write", path, () => fs.linkSync(existing, path)),
  symlink: (target, path) => access("write", path, () => fs.symlinkSync(target, path)),
};
