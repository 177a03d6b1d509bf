/** The machine that the query programs run on: Linux's own where it can be had, else the portable one. */

import type { Machine } from "../host/machine.ts";
import { hasLinuxFfi } from "./linux_ffi.ts";

export const machine: Machine = hasLinuxFfi()
  ? (await import("../host/linux/machine.ts")).linuxMachine
  : (await import("../host/portable/machine.ts")).portableMachine;
