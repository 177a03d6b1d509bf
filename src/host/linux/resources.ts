/** Scheduling priority and resource limits. A refusal that matters throws a `SystemError`. */

import { bindLibc, check, struct } from "./libc.ts";

const libc = bindLibc({
  sched_setscheduler: { parameters: ["i32", "i32", "buffer"], result: "i32" },
  syscall: { parameters: ["i64"], result: "i32" },
  // glibc has functions for these two only from 2.41 on.
  sched_getattr: {
    name: "syscall",
    parameters: ["i64", "i32", "buffer", "u32", "u32"],
    result: "i32",
  },
  sched_setattr: { name: "syscall", parameters: ["i64", "i32", "buffer", "u32"], result: "i32" },
  getrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  setrlimit: { parameters: ["i32", "buffer"], result: "i32" },
});

const [SYS_GETTID, SYS_SCHED_SETATTR, SYS_SCHED_GETATTR] = Deno.build.arch === "aarch64"
  ? [178n, 274n, 275n]
  : [186n, 314n, 315n];
const [SCHED_OTHER, SCHED_FIFO] = [0, 1];
const SCHED_FLAG_RESET_ON_FORK = 1;
/** `struct sched_attr`. */
const SchedAttr = { sched_policy: 4, sched_flags: 8, sched_runtime: 24, size: 48 } as const;
/** Shorter than the kernel's own on any machine, and longer than a step of a key exchange. */
const SLICE_NANOSECONDS = 500_000;
const SCHED_RESET_ON_FORK = 0x40000000;
const RESOURCES = { stack: 3, files: 7 } as const;

export const HIGHEST_PRIORITY = 99;
export const THIS_THREAD = 0;

export function threadId(): number {
  return libc.syscall(SYS_GETTID);
}

/** Runs a thread ahead of ordinary programs. Threads that it starts are ordinary. */
export function setRealTimePriority(thread: number, priority: number): void {
  const result = libc.sched_setscheduler(
    thread,
    SCHED_FIFO | SCHED_RESET_ON_FORK,
    Int32Array.of(priority),
  );
  check(result, "cannot raise the priority");
}

/**
 * From Linux 6.12 on, an ordinary thread that asks for short time slices need not wait, when it wakes,
 * for the end of another's. Its share of the processor stays the same. It needs no privilege, and a
 * refusal does no harm. Threads that it starts have the usual slices, and no niceness below 0.
 */
export function requestShortSlices(thread: number): void {
  const { bytes, view } = struct(SchedAttr.size);
  if (libc.sched_getattr(SYS_SCHED_GETATTR, thread, bytes, SchedAttr.size, 0) < 0) return;
  if (view.getUint32(SchedAttr.sched_policy, true) !== SCHED_OTHER) return;
  view.setUint32(SchedAttr.sched_flags, SCHED_FLAG_RESET_ON_FORK, true);
  view.setUint32(SchedAttr.sched_runtime, SLICE_NANOSECONDS, true);
  libc.sched_setattr(SYS_SCHED_SETATTR, thread, bytes, 0);
}

/** Never lowers one: the runtime has already sized itself by them. */
export function raiseLimit(resource: keyof typeof RESOURCES, value: number): void {
  const { bytes, view } = struct(16);
  libc.getrlimit(RESOURCES[resource], bytes);
  for (const at of [0, 8]) {
    if (view.getBigUint64(at, true) < value) view.setBigUint64(at, BigInt(value), true);
  }
  check(libc.setrlimit(RESOURCES[resource], bytes), `cannot raise the limit on ${resource}`);
}
