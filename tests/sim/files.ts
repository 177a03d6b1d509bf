/** A file system in memory. A folder exists if it is in `folders` or has a file. */

import { SystemError } from "../../src/base/errors.ts";

const bytesOf = (content) =>
  typeof content === "string" ? new TextEncoder().encode(content) : content;

export class SimFiles {
  /** Set it, and every write fails. */
  full = false;
  folders = new Set(["", ".", "/etc", "/var/lib/ntp", "/var/log/ntp"]);
  #files = new Map();
  #inodes = 0n;

  constructor(now, contents = {}) {
    this.now = now;
    for (const [path, content] of Object.entries(contents)) this.put(path, content);
  }

  /** For tests: writes a file, and makes its folder. */
  put(path, content, mode = 0o644) {
    this.folders.add(path.replace(/\/?[^/]*$/, ""));
    const file = { bytes: bytesOf(content), mode, modified: this.now(), inode: ++this.#inodes };
    this.#files.set(path, file);
    return file;
  }

  /** For tests. */
  text(path) {
    return new TextDecoder().decode(this.#find(path).bytes);
  }

  #find(path) {
    const file = this.#files.get(path);
    if (!file) throw new SystemError("ENOENT", "No such file or directory", path);
    return file.target ? this.#find(file.target) : file;
  }

  #mayWrite(path) {
    if (!this.folders.has(path.replace(/\/?[^/]*$/, ""))) {
      throw new SystemError("ENOENT", "No such file or directory", path);
    }
    if (this.full) throw new SystemError("ENOSPC", "No space left on device", path);
  }

  #mayCreate(path) {
    if (this.#files.has(path)) throw new SystemError("EEXIST", "File exists", path);
    this.#mayWrite(path);
  }

  read(path, limit) {
    const { bytes } = this.#find(path);
    if (bytes.length > limit) throw new SystemError("EFBIG", `larger than ${limit} bytes`, path);
    return bytes;
  }

  replace(path, content, mode) {
    this.#mayWrite(path);
    this.put(path, content, mode);
  }

  create(path, content, mode) {
    this.#mayCreate(path);
    this.put(path, content, mode);
  }

  append(path) {
    if (!this.#files.has(path)) this.create(path, "");
    const file = this.#find(path);
    return {
      write: (text) => {
        this.#mayWrite(path);
        const [old, added] = [file.bytes, bytesOf(text)];
        file.bytes = new Uint8Array(old.length + added.length);
        file.bytes.set(old);
        file.bytes.set(added, old.length);
      },
      close() {},
    };
  }

  stat(path) {
    if (this.folders.has(path.replace(/\/$/, ""))) {
      return { kind: "directory", size: 0, modified: 0, mode: 0o755, links: 2, inode: 0n };
    }
    if (!this.#files.has(path)) return undefined;
    const file = this.#find(path);
    const links = [...this.#files.values()].filter((other) => other === file).length;
    return {
      kind: "file",
      size: file.bytes.length,
      modified: file.modified,
      mode: file.mode,
      links,
      inode: file.inode,
    };
  }

  list(directory) {
    const prefix = directory.replace(/\/?$/, "/");
    const below = [...this.#files.keys()].filter((path) => path.startsWith(prefix));
    return [...new Set(below.map((path) => path.slice(prefix.length).split("/")[0]))].sort();
  }

  remove(path) {
    if (!this.#files.delete(path)) this.#find(path);
  }

  rename(from, to) {
    this.#files.set(to, this.#find(from));
    this.#files.delete(from);
  }

  link(existing, path) {
    this.#mayCreate(path);
    this.#files.set(path, this.#find(existing));
  }

  symlink(target, path) {
    this.#mayCreate(path);
    this.#files.set(path, {
      target: target.startsWith("/") ? target : path.replace(/[^/]*$/, target),
    });
  }
}
