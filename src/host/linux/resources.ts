/** Scheduling priority and resource limits. Each throws a `SystemError` if it is refused. */

import { bindLibc, check, struct } from "./libc.ts";

const libc = bindLibc({
  sched_setscheduler: { parameters: ["i32", "i32", "buffer"], result: "i32" },
  syscall: { parameters: ["i64"], result: "i32" },
  getrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  setrlimit: { parameters: ["i32", "buffer"], result: "i32" },
});

const SYS_GETTID = Deno.build.arch === "aarch64" ? 178n : 186n;
const SCHED_FIFO = 1;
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

/** Never lowers one: the runtime has already sized itself by them. */
export function raiseLimit(resource: keyof typeof RESOURCES, value: number): void {
  const { bytes, view } = struct(16);
  libc.getrlimit(RESOURCES[resource], bytes);
  for (const at of [0, 8]) {
    if (view.getBigUint64(at, true) < value) view.setBigUint64(at, BigInt(value), true);
  }
  check(libc.setrlimit(RESOURCES[resource], bytes), `cannot raise the limit on ${resource}`);
}
