/** Letting go of the memory that only starting needed. */

import { SystemError } from "../../base/errors.ts";
import { linuxFiles } from "./files.ts";
import { bindLibc } from "./libc.ts";

const libc = bindLibc({
  malloc_trim: { parameters: ["usize"], result: "i32" },
  madvise: { parameters: ["u64", "u64", "i32"], result: "i32" },
});

const MADV_DONTNEED = 4;
/** In `smaps`: a read-only mapping of a file, and how much of it differs from that file. */
const MAPPING = /^(\w+)-(\w+) r-.p \w+ \S+ [1-9]\d* .*\n(?:.*\n)*?Anonymous: +(\d+)/gm;

/**
 * Starting runs through much of the runtime's code, its TypeScript compiler included, that a daemon
 * never runs again. Unmapped, those pages stay in the page cache, from which any that is needed
 * comes back at once, but they are the first that the kernel reclaims, and are not locked by
 * `rlimit memlock`.
 */
export function releaseStartupMemory(): void {
  libc.malloc_trim(0n);
  try {
    const maps = new TextDecoder().decode(linuxFiles.read("/proc/self/smaps", 1 << 24));
    for (const [, start, end, changed] of maps.matchAll(MAPPING)) {
      const [from, to] = [BigInt(`0x${start}`), BigInt(`0x${end}`)];
      if (changed === "0") libc.madvise(from, to - from, MADV_DONTNEED);
    }
  } catch (error) {
    // Without /proc the pages just stay.
    if (!(error instanceof SystemError)) throw error;
  }
}
