/** The process's memory: giving back what starting used, and keeping the rest out of swap. */

import type { Seconds } from "../../base/time.ts";
import type { EventLoop } from "./event_loop.ts";
import { linuxFiles } from "./files.ts";
import { bindLibc, Errno, errno, systemError } from "./libc.ts";

const libc = bindLibc({
  malloc_trim: { parameters: ["usize"], result: "i32" },
  mlock2: { parameters: ["u64", "u64", "u32"], result: "i32" },
});

const MLOCK_ONFAULT = 1;
const TRIM_INTERVAL: Seconds = 40;

export interface Mapping {
  readonly start: bigint;
  readonly length: bigint;
  /** As the kernel shows them, such as `r-xp`. */
  readonly permissions: string;
  /** A path, a word in brackets, or nothing. */
  readonly name: string;
}

export function ownMappings(): Mapping[] {
  const text = new TextDecoder().decode(linuxFiles.read("/proc/self/maps", 1 << 24));
  return Array.from(
    text.matchAll(/^(\w+)-(\w+) (\S+) \w+ \S+ \d+ *(.*)$/gm),
    ([, start, end, permissions, name]) => ({
      start: BigInt(`0x${start}`),
      length: BigInt(`0x${end}`) - BigInt(`0x${start}`),
      permissions,
      name,
    }),
  );
}

/**
 * V8 answers an allocation that fails with its most thorough collection, which also gives the empty
 * pages back. The `node:` modules through which one can be asked for hold more than it would free.
 */
function collectEverything(): void {
  try {
    new ArrayBuffer(Number.MAX_SAFE_INTEGER);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

/** Frees the garbage of the start, and from then on the C heap's unused pages, which it would keep. */
export function keepMemoryTrim(loop: Pick<EventLoop, "after">): void {
  const trim = () => {
    libc.malloc_trim(0n);
    loop.after(TRIM_INTERVAL, trim);
  };
  collectEverything();
  trim();
}

/**
 * Locks the code and data of the runtime and its libraries, the C heap and the main stack, as they
 * get used. V8's own heap cannot be locked: V8 aborts when the kernel refuses to discard a page.
 */
export function lockMemory(): void {
  for (const { start, length, permissions, name } of ownMappings()) {
    if (!/^r..p/.test(permissions) || !/^(\/|\[heap|\[stack)/.test(name)) continue;
    if (libc.mlock2(start, length, MLOCK_ONFAULT) === 0) continue;
    const cure = errno() === Errno.ENOMEM ? " (raise `ulimit -l`, or grant CAP_IPC_LOCK)" : "";
    throw systemError(`cannot lock memory${cure}`);
  }
}
