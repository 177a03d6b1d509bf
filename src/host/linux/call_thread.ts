/**
 * A thread that runs no JavaScript: it waits, calls a C function of one pointer, adds to an event
 * counter, and waits again. Each of those is a call into a C library, and `makecontext` chains them:
 * when the function of one context returns, the thread goes on with the context that it links to.
 *
 * A `Worker` would need `--allow-read` and a heap of its own. The runtime's `nonblocking` calls bring
 * their results only in its turns. A new thread for each call has OpenSSL seed two generators anew.
 */

import { bindLibc, memoryAtAddress, struct } from "./libc.ts";

const libc = bindLibc({
  mmap: { parameters: ["u64", "u64", "i32", "i32", "i32", "i64"], result: "i64" },
  mprotect: { parameters: ["u64", "u64", "i32"], result: "i32" },
  munmap: { parameters: ["u64", "u64"], result: "i32" },
  sigfillset: { parameters: ["buffer"], result: "i32" },
  sigprocmask: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  getcontext: { parameters: ["pointer"], result: "i32" },
  // On x86-64 and arm64, glibc passes the two arguments on in all their 64 bits.
  makecontext: { parameters: ["pointer", "pointer", "i32", "pointer", "u64"], result: "void" },
  setcontext: { type: "pointer" },
  eventfd_write: { type: "pointer" },
});

const { symbols: pthread } = Deno.dlopen("libpthread.so.0", {
  pthread_create: { parameters: ["buffer", "pointer", "pointer", "pointer"], result: "i32" },
  sem_init: { parameters: ["pointer", "i32", "u32"], result: "i32" },
  sem_post: { parameters: ["pointer"], result: "i32" },
  sem_wait: { type: "pointer" },
});

const [PROT_NONE, READ_WRITE, PRIVATE_ANONYMOUS] = [0, 0x1 | 0x2, 0x2 | 0x20];
const SIG_SETMASK = 2;
const SIGSET_SIZE = 128;
/** The start of `ucontext_t`, which x86-64 and arm64 share. */
export const Ucontext = { uc_link: 8, ss_sp: 16, ss_size: 32 } as const;
const UCONTEXT_ROOM = 8192;

/** A multiple of every size of page. Memory that is not touched costs nothing. */
const GUARD = 0x10000;
const [CALL_STACK, SMALL_STACK] = [0x100000, 0x10000];
const SEMAPHORE_SIZE = 32;
/** From below: the guard, the stack of the calls, four small stacks, six contexts, the semaphore. */
const SIZE = GUARD + CALL_STACK + 4 * SMALL_STACK + 6 * UCONTEXT_ROOM + SEMAPHORE_SIZE;

class Context {
  readonly pointer: Deno.PointerValue;
  readonly #fields: DataView;

  /** It keeps the signal mask that the calling thread has now. */
  constructor(private readonly address: bigint, stack: bigint, stackSize: number) {
    this.pointer = Deno.UnsafePointer.create(address);
    this.#fields = memoryAtAddress(address, UCONTEXT_ROOM);
    libc.getcontext(this.pointer);
    this.#fields.setBigUint64(Ucontext.ss_sp, stack, true);
    this.#fields.setBigUint64(Ucontext.ss_size, BigInt(stackSize), true);
  }

  linkTo(next: Context): void {
    this.#fields.setBigUint64(Ucontext.uc_link, next.address, true);
  }

  /** Needed before each run, and allowed only while no thread is on its stack. */
  prepare(routine: Deno.PointerValue, first: Deno.PointerValue, second = 0n): void {
    libc.makecontext(this.pointer, routine, 2, first, second);
  }
}

interface Round {
  readonly call: Context;
  readonly report: Context;
  readonly wait: Context;
}

function withSignalsBlocked<Result>(action: () => Result): Result {
  const [all, before] = [struct(SIGSET_SIZE).bytes, struct(SIGSET_SIZE).bytes];
  libc.sigfillset(all);
  libc.sigprocmask(SIG_SETMASK, all, before);
  try {
    return action();
  } finally {
    libc.sigprocmask(SIG_SETMASK, before, null);
  }
}

/** It lasts as long as the process. */
export class CallThread {
  /** Two that take turns: when a call has been reported, the thread is still in that call's round. */
  readonly #rounds: readonly Round[];
  readonly #semaphore: Deno.PointerValue;
  readonly #counter: Deno.PointerValue;
  #next = 0;

  private constructor(memory: bigint, counter: number, private readonly increment: bigint) {
    let free = memory + BigInt(GUARD);
    const take = (size: number) => (free += BigInt(size)) - BigInt(size);
    const callStack = take(CALL_STACK);
    const stacks = Array.from({ length: 4 }, () => take(SMALL_STACK));
    const rounds = this.#rounds = [0, 2].map((at) => ({
      call: new Context(take(UCONTEXT_ROOM), callStack, CALL_STACK),
      report: new Context(take(UCONTEXT_ROOM), stacks[at], SMALL_STACK),
      wait: new Context(take(UCONTEXT_ROOM), stacks[at + 1], SMALL_STACK),
    }));
    for (const [index, { call, report, wait }] of rounds.entries()) {
      call.linkTo(report);
      report.linkTo(wait);
      wait.linkTo(rounds[1 - index].call);
    }
    this.#counter = Deno.UnsafePointer.create(BigInt(counter));
    this.#semaphore = Deno.UnsafePointer.create(take(SEMAPHORE_SIZE));
    pthread.sem_init(this.#semaphore, 0, 0);
  }

  /**
   * Undefined if no thread can be had.
   * @param increment What it adds to the event counter `counter` after each call.
   */
  static start(counter: number, increment: number): CallThread | undefined {
    const memory = libc.mmap(0n, BigInt(SIZE), READ_WRITE, PRIVATE_ANONYMOUS, -1, 0n);
    if (memory < 0) return undefined;
    libc.mprotect(memory, BigInt(GUARD), PROT_NONE);
    // A signal would end a wait with no call prepared, and it is the event loop that must wake for one.
    return withSignalsBlocked(() => {
      const thread = new CallThread(memory, counter, BigInt(increment));
      const { wait } = thread.#rounds[1];
      wait.prepare(pthread.sem_wait, thread.#semaphore);
      const failure = pthread.pthread_create(struct(8).bytes, null, libc.setcontext, wait.pointer);
      if (!failure) return thread;
      libc.munmap(memory, BigInt(SIZE));
    });
  }

  /** Only once the last call has been reported. What the routine returns is lost. */
  call(routine: Deno.PointerObject, argument: Deno.PointerValue): void {
    const { call, report, wait } = this.#rounds[this.#next];
    this.#next = 1 - this.#next;
    call.prepare(routine, argument);
    report.prepare(libc.eventfd_write, this.#counter, this.increment);
    wait.prepare(pthread.sem_wait, this.#semaphore);
    pthread.sem_post(this.#semaphore);
  }
}
