/** Telling that a file has changed, without reading it. */

import type { Files } from "../../../core/host.ts";
import { messageOf } from "../../../core/text.ts";

/** Text that changes when the file does, or when it appears, vanishes or goes out of reach. */
export function fileVersion(files: Files, path: string): string {
  try {
    const info = files.stat(path);
    return info ? [info.inode, info.modified, info.size, info.mode].join(" ") : "missing";
  } catch (error) {
    return messageOf(error);
  }
}
