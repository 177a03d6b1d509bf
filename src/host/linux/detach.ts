/** Going into the background. V8 cannot survive a `fork`, so the program starts itself anew. */

import type { Seconds } from "../../base/time.ts";
import {
  argumentTable,
  environmentVariable,
  ownExecutable,
  setEnvironmentVariable,
} from "./environment.ts";
import { Open, readSome, writeSome } from "./files.ts";
import {
  bindLibc,
  check,
  closeDescriptor,
  cString,
  pointerVariable,
  struct,
  systemError,
} from "./libc.ts";
import { commandWithV8Flags } from "./v8_flags.ts";

const libc = bindLibc({
  environ: { type: "pointer" },
  pipe2: { parameters: ["buffer", "i32"], result: "i32" },
  poll: { parameters: ["buffer", "usize", "i32"], result: "i32" },
  posix_spawn: {
    parameters: ["buffer", "buffer", "buffer", "buffer", "buffer", "pointer"],
    result: "i32",
  },
  posix_spawnattr_init: { parameters: ["buffer"], result: "i32" },
  posix_spawnattr_setflags: { parameters: ["buffer", "i16"], result: "i32" },
  posix_spawn_file_actions_init: { parameters: ["buffer"], result: "i32" },
  posix_spawn_file_actions_adddup2: { parameters: ["buffer", "i32", "i32"], result: "i32" },
  posix_spawn_file_actions_addopen: {
    parameters: ["buffer", "i32", "buffer", "i32", "u32"],
    result: "i32",
  },
});

const MARK = "NTPD_TS_DETACHED";
const REPORT_DESCRIPTOR = 3;
const POSIX_SPAWN_SETSID = 0x80;
const POLLIN = 1;

/** The background process's line to the one that started it, which waits to hear how it went. */
export class ParentLine {
  readonly descriptor: number = REPORT_DESCRIPTOR;
  #open = true;

  /** Undefined unless this is the background process. */
  static find(): ParentLine | undefined {
    return environmentVariable(MARK) === undefined ? undefined : new ParentLine();
  }

  say(line: string): void {
    if (this.#open) writeSome(REPORT_DESCRIPTOR, new TextEncoder().encode(`${line}\n`));
  }

  close(): void {
    if (this.#open) closeDescriptor(REPORT_DESCRIPTOR);
    this.#open = false;
  }
}

/**
 * Starts this same command in a session of its own, and yields what it says on its `ParentLine`,
 * until it closes that. Yields undefined whenever it has been silent for `patience`.
 */
export function* startInBackground(patience: Seconds): Generator<string | undefined> {
  const ends = new Int32Array(2);
  check(libc.pipe2(ends, Open.closeOnExec), "cannot detach");
  spawnSelf(ends[1]);
  closeDescriptor(ends[1]);
  const [waited, chunk, decoder] = [
    Int32Array.of(ends[0], POLLIN),
    new Uint8Array(4096),
    new TextDecoder(),
  ];
  for (let text = "";;) {
    if (libc.poll(waited, 1n, patience * 1000) <= 0) {
      yield undefined;
      continue;
    }
    const length = readSome(ends[0], chunk);
    if (length <= 0) return;
    const lines = (text + decoder.decode(chunk.subarray(0, length), { stream: true })).split("\n");
    text = lines.pop() ?? "";
    yield* lines;
  }
}

function spawnSelf(report: number): void {
  const [actions, attributes] = [struct(512).bytes, struct(512).bytes];
  libc.posix_spawn_file_actions_init(actions);
  libc.posix_spawn_file_actions_adddup2(actions, report, REPORT_DESCRIPTOR);
  for (const descriptor of [0, 1, 2]) {
    libc.posix_spawn_file_actions_addopen(
      actions,
      descriptor,
      cString("/dev/null"),
      Open.readWrite,
      0,
    );
  }
  libc.posix_spawnattr_init(attributes);
  libc.posix_spawnattr_setflags(attributes, POSIX_SPAWN_SETSID);
  // A child without the mark would detach in its turn, without end.
  setEnvironmentVariable(MARK, "1");
  const argv = argumentTable(commandWithV8Flags());
  const failure = libc.posix_spawn(
    new Int32Array(1),
    cString(ownExecutable()),
    actions,
    attributes,
    argv,
    pointerVariable(libc.environ),
  );
  if (failure) throw systemError("cannot detach", failure);
}
