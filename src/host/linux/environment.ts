/** What the process knows of where it runs. */

import { linuxFiles } from "./files.ts";
import { addressOf, bindLibc, check, cString, pointerVariable, stringAt, struct } from "./libc.ts";

const libc = bindLibc({
  getenv: { parameters: ["buffer"], result: "pointer" },
  setenv: { parameters: ["buffer", "buffer", "i32"], result: "i32" },
  readlink: { parameters: ["buffer", "buffer", "usize"], result: "i32" },
  program_invocation_short_name: { type: "pointer" },
  uname: { parameters: ["buffer"], result: "i32" },
});

export function environmentVariable(name: string): string | undefined {
  const value = libc.getenv(cString(name));
  return value ? stringAt(value) : undefined;
}

export function setEnvironmentVariable(name: string, value: string): void {
  check(libc.setenv(cString(name), cString(value), 1), `cannot set ${name}`);
}

/** The last part of the name that this process was started under. */
export function invokedAs(): string {
  return stringAt(pointerVariable(libc.program_invocation_short_name));
}

/** The whole command of this process, the runtime's own arguments included. */
export function ownArguments(): string[] {
  return new TextDecoder().decode(linuxFiles.read("/proc/self/cmdline", 1 << 20)).split("\0").slice(
    0,
    -1,
  );
}

/** An `argv`. Its pointers and its strings share one buffer, so that neither outlives the other. */
export function argumentTable(command: readonly string[]): Uint8Array<ArrayBuffer> {
  const words = command.map(cString);
  let end = 8 * (words.length + 1);
  const { bytes, view } = struct(words.reduce((size, word) => size + word.length, end));
  for (const [index, word] of words.entries()) {
    view.setBigUint64(8 * index, addressOf(bytes) + BigInt(end), true);
    bytes.set(word, end);
    end += word.length;
  }
  return bytes;
}

export function ownExecutable(): string {
  const { bytes } = struct(4096);
  const length = check(libc.readlink(cString("/proc/self/exe"), bytes, 4096n), "/proc/self/exe");
  return new TextDecoder().decode(bytes.subarray(0, length));
}

export interface SystemName {
  readonly system: string;
  readonly hostname: string;
  readonly release: string;
  readonly machine: string;
}

export function systemName(): SystemName {
  const FIELD = 65;
  const { bytes } = struct(6 * FIELD);
  libc.uname(bytes);
  const field = (index: number) =>
    new TextDecoder().decode(bytes.subarray(index * FIELD, bytes.indexOf(0, index * FIELD)));
  return { system: field(0), hostname: field(1), release: field(2), machine: field(4) };
}
