/** A file generation set: one stream of lines, cut into files by time. */

import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { AppendFile, Files } from "../host/host.ts";
import { type GenerationContext, type GenerationType, suffixOf } from "./generation.ts";

export interface Destination {
  /** Without the suffix. */
  readonly path: string;
  readonly type: GenerationType;
  /** Keeps `path` as a hard link to the current file. */
  readonly link: boolean;
}

export class FileSet {
  #current?: { readonly path: string; readonly file: AppendFile };
  /** Lines dropped since the last that was written. */
  #lost = 0;

  constructor(private readonly files: Files, private readonly log: Log) {}

  /** A line that cannot be written is dropped, and the next one tries afresh. */
  append({ path, type, link }: Destination, context: GenerationContext, line: string): void {
    const member = path + suffixOf(type, context);
    try {
      const fresh = this.#current?.path !== member;
      if (fresh) this.close();
      this.#current ??= { path: member, file: this.files.append(member) };
      this.#current.file.write(`${line}\n`);
      if (fresh && link && member !== path) this.#link(member, path, context.pid);
      if (this.#lost) this.log.info(`writing ${member} again; ${this.#lost} lines were lost`);
      this.#lost = 0;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.close();
      if (this.#lost++ > 0) return;
      const cure = error.code === "ENOENT" ? "create the directory, or set statsdir" : "fix that";
      this.log.warning(`cannot write statistics to ${error.message}: ${cure}, and they resume`);
    }
  }

  /** The next line opens its file anew. */
  close(): void {
    this.#current?.file.close();
    this.#current = undefined;
  }

  #link(member: string, path: string, pid: number): void {
    const { files } = this;
    try {
      const old = files.stat(path);
      if (old?.inode === files.stat(member)?.inode) return;
      if (old?.kind === "file" && old.links > 1) files.remove(path);
      else if (old?.kind === "file") {
        // This is the only name of what it holds.
        let conflicts = 0;
        while (files.stat(`${path}.${pid}C${conflicts}`)) conflicts++;
        files.rename(path, `${path}.${pid}C${conflicts}`);
      }
      files.link(member, path);
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.log.warning(`cannot link ${member} to ${error.message}: add nolink to its filegen line`);
    }
  }
}
