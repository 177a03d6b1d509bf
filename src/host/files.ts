/** Small jobs on a `Host`'s files. */

import { messageOf } from "../base/text.ts";
import type { Files } from "./host.ts";

/** Text that changes when the file does, or when it appears, vanishes or goes out of reach. */
export function fileVersion(files: Files, path: string): string {
  try {
    const info = files.stat(path);
    return info ? [info.inode, info.modified, info.size, info.mode].join(" ") : "missing";
  } catch (error) {
    return messageOf(error);
  }
}

/** Opens a file, adds to its end, and closes it. */
export function appendOnce(files: Files, path: string, text: string): void {
  const file = files.append(path);
  try {
    file.write(text);
  } finally {
    file.close();
  }
}
