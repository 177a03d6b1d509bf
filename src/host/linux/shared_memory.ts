/** System V shared memory. */

import type { Segment } from "../devices.ts";
import { bindLibc, check, memoryAt, systemError } from "./libc.ts";

const libc = bindLibc({
  shmget: { parameters: ["i32", "usize", "i32"], result: "i32" },
  shmat: { parameters: ["i32", "pointer", "i32"], result: "pointer" },
  shmdt: { parameters: ["pointer"], result: "i32" },
});

const IPC_CREAT = 0o1000;

/** `words` must not be touched after `close`. */
export function attachSegment(key: number, size: number, mode: number): Segment {
  const action = `shared memory segment 0x${key.toString(16)}`;
  const id = check(libc.shmget(key, BigInt(size), IPC_CREAT | mode), action);
  const address = libc.shmat(id, null, 0);
  if (BigInt.asIntN(64, Deno.UnsafePointer.value(address)) === -1n) throw systemError(action);
  return {
    words: new Int32Array(memoryAt(address, size).buffer),
    removed: () => libc.shmget(key, 0n, 0) !== id,
    close: () => void libc.shmdt(address),
  };
}
