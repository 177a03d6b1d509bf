/** `ntpd` without Linux's C library: `--quick-start` runs on the portable host, and nothing else does. */

import { logTo } from "../../base/log.ts";
import { printable } from "../../base/text.ts";
import { Daemon } from "../../daemon/daemon.ts";
import { PortableHost } from "../../host/portable/host.ts";
import { isGranted } from "../../host/portable/runtime.ts";
import { quickStartConfig, showProgress } from "./quick_start.ts";

export async function main(args: string[]): Promise<number> {
  // Loading that says what is missing.
  if (args.join(" ") !== "--quick-start") return (await import("./main.ts")).main(args);

  const host = new PortableHost();
  const listsInterfaces = isGranted({ name: "sys", kind: "networkInterfaces" });
  // Only 127.0.0.1 is served, so the list is not worth a permission.
  if (!listsInterfaces) host.interfaces = () => [];
  const log = logTo((level, message) => {
    if (level === "warning" || level === "error") {
      console.error("%s", `ntpd: ${printable(message)}`);
    }
  });
  const daemon = new Daemon(host, quickStartConfig(), log, (error) => {
    host.after(0, () => {
      throw error;
    });
  });
  try {
    await daemon.start();
    Deno.addSignalListener("SIGINT", () => host.stop());
    showProgress(daemon);
    await host.run();
  } finally {
    daemon.stop();
    host.stop();
  }
  return 0;
}
