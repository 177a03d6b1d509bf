/** The `Machine` that Deno provides on any system. It has no pager and no system log. */

import type { Machine } from "../machine.ts";
import { coarseTime, monotonic } from "./clock.ts";
import { portableInput } from "./console.ts";
import { portableFiles } from "./files.ts";
import { PortableHost } from "./host.ts";
import { nameOfAddress, resolveName } from "./names.ts";
import { openQuerySocket } from "./query_socket.ts";
import { isGranted } from "./runtime.ts";

export const portableMachine: Machine = {
  files: portableFiles,
  now: coarseTime,
  monotonic,
  resolve: resolveName,
  nameOf: nameOfAddress,
  connect: openQuerySocket,
  environmentVariable: (variable) =>
    isGranted({ name: "env", variable }) ? Deno.env.get(variable) : undefined,
  input: portableInput,
  page: (text) => console.log("%s", text.trimEnd()),
  openSyslog: () => () => {},
  async openHost(): Promise<PortableHost> {
    const host = new PortableHost();
    await host.warmUp();
    return host;
  },
};
