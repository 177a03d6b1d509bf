/** What the process knows of where it runs. */

import { bindLibc, cString, stringAt, struct } from "./libc.ts";

const libc = bindLibc({
  getenv: { parameters: ["buffer"], result: "pointer" },
  uname: { parameters: ["buffer"], result: "i32" },
});

export function environmentVariable(name: string): string | undefined {
  const value = libc.getenv(cString(name));
  return value ? stringAt(value) : undefined;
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
