/** The `Machine` that Linux provides. */

import type { Machine } from "../machine.ts";
import { monotonic, systemTime } from "./clock.ts";
import { linuxInput } from "./console.ts";
import { environmentVariable } from "./environment.ts";
import { linuxFiles } from "./files.ts";
import { nameOfAddress, resolveName } from "./names.ts";
import { page } from "./pager.ts";
import { openQuerySocket } from "./query_socket.ts";
import { openSyslog } from "./syslog.ts";

export const linuxMachine: Machine = {
  files: linuxFiles,
  now: systemTime,
  monotonic,
  resolve: resolveName,
  nameOf: nameOfAddress,
  connect: openQuerySocket,
  environmentVariable,
  input: linuxInput,
  page,
  openSyslog,
  openHost: async () => new (await import("./program_host.ts")).LinuxProgramHost(),
};
