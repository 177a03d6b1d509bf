/** Capabilities, giving up root, and the few things that are done with it first. */

import { Fatal } from "../../base/errors.ts";
import {
  addressOf,
  bindLibc,
  check,
  cString,
  memoryAt,
  pointerIn,
  stringAt,
  struct,
} from "./libc.ts";

const libc = bindLibc({
  getpwnam: { parameters: ["buffer"], result: "pointer" },
  getpwuid: { parameters: ["u32"], result: "pointer" },
  getgrnam: { parameters: ["buffer"], result: "pointer" },
  getgrouplist: { parameters: ["buffer", "u32", "buffer", "buffer"], result: "i32" },
  geteuid: { parameters: [], result: "u32" },
  setgroups: { parameters: ["usize", "buffer"], result: "i32" },
  setresgid: { parameters: ["u32", "u32", "u32"], result: "i32" },
  setresuid: { parameters: ["u32", "u32", "u32"], result: "i32" },
  prctl: { parameters: ["i32", "usize", "usize", "usize", "usize"], result: "i32" },
  capget: { parameters: ["buffer", "buffer"], result: "i32" },
  capset: { parameters: ["buffer", "buffer"], result: "i32" },
  syscall: { parameters: ["i64", "u64", "u64", "buffer"], result: "i32" },
  chroot: { parameters: ["buffer"], result: "i32" },
  chdir: { parameters: ["buffer"], result: "i32" },
});

export const Capability = { netBindService: 1 << 10, sysTime: 1 << 25 } as const;

const [PR_SET_KEEPCAPS, PR_SET_NO_NEW_PRIVS] = [8, 38];
const SYS_SECCOMP = Deno.build.arch === "aarch64" ? 277n : 317n;
const [SECCOMP_SET_MODE_FILTER, TSYNC_SPEC_ALLOW] = [1n, 0x1n | 0x4n];
const [BPF_RET, SECCOMP_RET_ALLOW] = [0x06, 0x7fff0000];
const CAPABILITY_VERSION_3 = 0x20080522;
const MAX_GROUPS = 256;

export interface Account {
  readonly name: string;
  readonly user: number;
  /** The first is the primary one. */
  readonly groups: readonly number[];
}

function capabilityHeader(): Uint8Array<ArrayBuffer> {
  const { bytes, view } = struct(8);
  view.setUint32(0, CAPABILITY_VERSION_3, true);
  return bytes;
}

/** Whether it is in effect for the calling thread. */
export function hasCapability(capability: number): boolean {
  const sets = struct(24);
  return libc.capget(capabilityHeader(), sets.bytes) === 0 &&
    (sets.view.getUint32(0, true) & capability) !== 0;
}

function groupId(group: string): number {
  if (/^\d+$/.test(group)) return Number(group);
  const entry = libc.getgrnam(cString(group));
  if (!entry) throw new Fatal(`there is no group "${group}": make it, or name another after -u`);
  return memoryAt(entry, 24).getUint32(16, true);
}

/** Looks up `user[:group]`, by name or number. To be done before any `chroot`. */
export function findAccount(name: string): Account {
  const [user, group] = name.split(":");
  const numeric = /^\d+$/.test(user);
  const pointer = numeric ? libc.getpwuid(Number(user)) : libc.getpwnam(cString(user));
  if (!pointer) {
    if (numeric) return { name, user: Number(user), groups: [groupId(group || user)] };
    throw new Fatal(`there is no user "${user}": make it, or name another after -u`);
  }
  const entry = memoryAt(pointer, 24);
  const [login, id] = [cString(stringAt(pointerIn(entry, 0))), entry.getUint32(16, true)];
  const primary = group ? groupId(group) : entry.getUint32(20, true);
  // Such as dialout, without which a serial port cannot be opened again.
  const [groups, count] = [new Uint32Array(MAX_GROUPS), Int32Array.of(MAX_GROUPS)];
  libc.getgrouplist(login, primary, groups, count);
  return { name, user: id, groups: [...new Set([primary, ...groups.subarray(0, count[0])])] };
}

/**
 * Becomes `account`, keeping those of `capabilities` that the process has. They belong to a thread:
 * only the calling one keeps any.
 */
export function becomeUser({ name, user, groups }: Account, capabilities: number): void {
  const action = `cannot become ${name} (-u needs root)`;
  const [header, sets] = [capabilityHeader(), struct(24)];
  check(libc.capget(header, sets.bytes), action);
  const kept = sets.view.getUint32(4, true) & capabilities;
  if (libc.geteuid() !== user || user === 0) {
    check(libc.prctl(PR_SET_KEEPCAPS, 1n, 0n, 0n, 0n), action);
    check(libc.setgroups(BigInt(groups.length), Uint32Array.from(groups)), action);
    check(libc.setresgid(groups[0], groups[0], groups[0]), action);
    check(libc.setresuid(user, user, user), action);
  }
  sets.bytes.fill(0);
  sets.view.setUint32(0, kept, true);
  sets.view.setUint32(4, kept, true);
  check(libc.capset(header, sets.bytes), action);
}

/**
 * Sets no-new-privileges on every thread. `prctl` reaches only the calling one, but the kernel
 * passes it on with a seccomp filter, so this installs one that allows everything.
 */
export function forbidNewPrivileges(): void {
  const action = "cannot set no-new-privileges on every thread";
  check(libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n), action);
  // A `struct sock_fprog`, and then its one instruction.
  const { bytes, view } = struct(24);
  view.setUint16(0, 1, true);
  view.setBigUint64(8, addressOf(bytes) + 16n, true);
  view.setUint16(16, BPF_RET, true);
  view.setUint32(20, SECCOMP_RET_ALLOW, true);
  check(libc.syscall(SYS_SECCOMP, SECCOMP_SET_MODE_FILTER, TSYNC_SPEC_ALLOW, bytes), action);
}

export function enterJail(directory: string): void {
  check(libc.chroot(cString(directory)), `cannot make ${directory} the root directory`);
  check(libc.chdir(cString("/")), `cannot enter ${directory}`);
}
