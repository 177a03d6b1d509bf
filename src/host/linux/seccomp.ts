/** A filter of system calls for all threads, made by libseccomp. */

import { Fatal } from "../../base/errors.ts";
import { cString, Errno, struct, systemError } from "./libc.ts";

/** Names that an architecture lacks are passed over. */
const ALLOWED = {
  memory: "brk madvise membarrier mmap mprotect mremap munmap pkey_alloc pkey_free pkey_mprotect",
  threads: `exit exit_group futex getcpu getpriority restart_syscall rseq sched_getaffinity
    sched_getparam sched_getscheduler sched_yield set_robust_list`,
  signals: "rt_sigaction rt_sigprocmask rt_sigreturn sigaltstack",
  itself: `capget getegid geteuid getgid getpid getppid getrandom getrlimit getrusage gettid getuid
    prlimit64 sysinfo uname`,
  clock: `adjtimex clock_adjtime clock_getres clock_gettime clock_nanosleep clock_settime
    gettimeofday nanosleep settimeofday time timerfd_create timerfd_gettime timerfd_settime`,
  waiting: `epoll_create1 epoll_ctl epoll_pwait epoll_pwait2 epoll_wait eventfd2 pipe2 poll ppoll
    pselect6 select`,
  files: `access close dup dup2 dup3 faccessat faccessat2 fchmod fcntl fdatasync flock fstat fstatfs
    fsync ftruncate getcwd getdents64 ioctl link linkat lseek lstat newfstatat open openat pread64
    pwrite64 read readlink readlinkat readv rename renameat renameat2 stat statfs statx umask unlink
    unlinkat write writev`,
  sockets: `accept accept4 bind connect getpeername getsockname getsockopt listen recvfrom recvmmsg
    recvmsg sendmmsg sendmsg sendto setsockopt shutdown socketpair`,
  sharedMemory: "shmat shmdt shmget",
};

const CLONE_THREAD = 0x10000;
const [AF_UNIX, AF_INET, AF_INET6, AF_NETLINK] = [1, 2, 10, 16];
const [PR_SET_NAME, PR_GET_NAME, PR_SET_VMA] = [15, 16, 0x53564d41];

/** Calls that are allowed only with these first arguments. */
function allowedFirstArguments(): Record<string, number[]> {
  return {
    socket: [AF_UNIX, AF_INET, AF_INET6, AF_NETLINK],
    prctl: [PR_SET_NAME, PR_GET_NAME, PR_SET_VMA],
    tgkill: [Deno.pid],
  };
}

const ALLOW = 0x7fff0000;
/** With ENOSYS a library falls back on an older call, as glibc does from `clone3` to `clone`. */
const REFUSE = 0x50000 | Errno.ENOSYS;
const ALL_THREADS = 4;
const MASKED_EQUAL = 7;

const SYMBOLS = {
  seccomp_init: { parameters: ["u32"], result: "pointer" },
  seccomp_attr_set: { parameters: ["pointer", "i32", "u32"], result: "i32" },
  seccomp_syscall_resolve_name: { parameters: ["buffer"], result: "i32" },
  seccomp_rule_add_array: { parameters: ["pointer", "u32", "i32", "u32", "buffer"], result: "i32" },
  seccomp_load: { parameters: ["pointer"], result: "i32" },
  seccomp_release: { parameters: ["pointer"], result: "void" },
} as const;

function loadLibrary(): Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] {
  try {
    return Deno.dlopen("libseccomp.so.2", SYMBOLS).symbols;
  } catch {
    throw new Fatal("--seccomp needs libseccomp.so.2: install libseccomp2");
  }
}

/** A `struct scmp_arg_cmp` on the first argument. */
function firstArgumentIs(value: number, mask = 0xffffffff): Uint8Array<ArrayBuffer> {
  const { bytes, view } = struct(24);
  view.setUint32(4, MASKED_EQUAL, true);
  view.setUint32(8, mask, true);
  view.setUint32(16, value, true);
  return bytes;
}

/** Builds the filter, which a jail would not allow later. The result puts it in force, for good. */
export function prepareSystemCallFilter(): () => void {
  const library = loadLibrary();
  const filter = library.seccomp_init(REFUSE);
  const expect = (result: number) => {
    if (result < 0) throw systemError("cannot filter system calls (--seccomp)", -result);
  };
  const allow = (name: string, condition?: Uint8Array<ArrayBuffer>) => {
    const number = library.seccomp_syscall_resolve_name(cString(name));
    if (number < 0) return;
    expect(
      library.seccomp_rule_add_array(filter, ALLOW, number, condition ? 1 : 0, condition ?? null),
    );
  };
  expect(library.seccomp_attr_set(filter, ALL_THREADS, 1));
  for (const name of Object.values(ALLOWED).join(" ").split(/\s+/)) allow(name);
  for (const [name, values] of Object.entries(allowedFirstArguments())) {
    for (const value of values) allow(name, firstArgumentIs(value));
  }
  allow("clone", firstArgumentIs(CLONE_THREAD, CLONE_THREAD));
  return () => {
    expect(library.seccomp_load(filter));
    library.seccomp_release(filter);
  };
}
