/** Finding loopstats files, and reading each only when it has changed. */

import { gunzipSync } from "node:zlib";
import { Fatal } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";
import type { Files } from "../../host/host.ts";
import { MAX_SAMPLES, merge, parseLoopstats, type Samples } from "./loopstats.ts";

/** Packed or not. */
const LARGEST_FILE = 500 << 20;

/** The files whose paths start so. */
function completions(files: Files, prefix: string): string[] {
  const folder = prefix.replace(/[^/]*$/, "");
  if (files.stat(folder || ".")?.kind !== "directory") return [];
  return files.list(folder || ".").map((name) => folder + name).filter((path) =>
    path.startsWith(prefix) && !/\.(svg|html?|TEMP)$/i.test(path) &&
    files.stat(path)?.kind === "file"
  );
}

/** A daemon's own files, or else ntploopstat's, but never those of two hosts together. */
function searchFolder(files: Files, folder: string, host: string | undefined): string[] {
  const inside = (name: string) => completions(files, `${folder}/${name}`);
  const found = host
    ? [inside(`loopstats:${host}:`), inside(`var@${host}/loopstats`)]
    : [inside("loopstats").filter((path) => !/\/loopstats:[^/]*$/.test(path))];
  if (!host && found[0].length === 0) {
    const hosts = Map.groupBy(inside("loopstats:"), (path) => path.replace(/[^:]*$/, ""));
    if (hosts.size > 1) throw new Fatal(`${folder} has files of several hosts: choose with -h`);
    found.push(...hosts.values());
  }
  return found.find((paths) => paths.length > 0) ?? [];
}

/** @param name A file, a folder, or the start of the names of files. */
export function findFiles(files: Files, name: string, host: string | undefined): string[] {
  const kind = files.stat(name)?.kind;
  const paths = kind === "directory"
    ? searchFolder(files, name.replace(/\/$/, ""), host)
    : kind
    ? [name]
    : completions(files, name);
  if (paths.length > 0) return paths;
  throw new Fatal(
    kind
      ? `there are no loopstats files${
        host ? ` of ${host}` : ""
      } in "${name}": name them or their directory`
      : `${name}: there is no such file, nor any whose name starts so`,
  );
}

function readUnpacked(files: Files, path: string): Uint8Array {
  const bytes = files.read(path, LARGEST_FILE);
  const packed = bytes[0] === 0x1f && bytes[1] === 0x8b;
  try {
    return packed ? gunzipSync(bytes, { maxOutputLength: LARGEST_FILE }) : bytes;
  } catch (error) {
    throw new Fatal(`${path}: cannot unpack it: ${messageOf(error)}`);
  }
}

export class Inputs {
  /** By the version of a file, which a link to it shares. */
  #parsed = new Map<string, Samples>();

  constructor(private readonly files: Files, private readonly note: (text: string) => void) {}

  read(paths: readonly string[]): Samples {
    const parsed = new Map<string, Samples>();
    let room = MAX_SAMPLES;
    for (const path of paths) {
      const info = this.files.stat(path);
      const version = `${info?.inode} ${info?.size} ${info?.modified}`;
      if (parsed.has(version)) continue;
      const samples = this.#parsed.get(version) ?? this.#parse(path, room);
      parsed.set(version, samples);
      room -= samples.time.length;
    }
    this.#parsed = parsed;
    return merge([...parsed.values()].sort((a, b) => (a.time[0] ?? 0) - (b.time[0] ?? 0)));
  }

  #parse(path: string, room: number): Samples {
    const { samples, notes } = parseLoopstats(readUnpacked(this.files, path), room);
    for (const note of notes) this.note(`${path}: ${note}`);
    return samples;
  }
}
