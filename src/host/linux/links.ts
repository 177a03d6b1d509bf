/** Following symbolic links, by which devices are given their names. */

import { bindLibc, cString } from "./libc.ts";

const libc = bindLibc({
  realpath: { parameters: ["buffer", "buffer"], result: "pointer" },
  readlink: { parameters: ["buffer", "buffer", "usize"], result: "i32" },
});

const PATH_MAX = 4096;

/** The true path of a file, or the text of a link that leads to none. */
export function followLinks(path: string): string | undefined {
  const buffer = new Uint8Array(PATH_MAX);
  const length = libc.realpath(cString(path), buffer)
    ? buffer.indexOf(0)
    : libc.readlink(cString(path), buffer, BigInt(PATH_MAX));
  return length < 0 ? undefined : new TextDecoder().decode(buffer.subarray(0, length));
}
