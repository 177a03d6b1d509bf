/** The `ntpd` program: from the command line to a running daemon, and back out. */

import { defaultConfig } from "../../config/config.ts";
import { applyText, formatFinding } from "../../config/parse.ts";
import { decodeText } from "../../config/text.ts";
import { Fatal } from "../../core/errors.ts";
import { messageOf } from "../../core/text.ts";
import { Daemon } from "../../daemon/daemon.ts";
import { parseCommandLine, usage } from "../../os/command_line.ts";
import { EventLoop } from "../../os/event_loop.ts";
import { LinuxHost } from "../../os/linux_host.ts";
import { openLog } from "../../os/log.ts";

const FLAGS = {
  configfile: { short: "c", value: "FILE", help: "the configuration" },
  nofork: { short: "n", help: "stay in the foreground" },
  "debug-level": { short: "d", help: "log more" },
  panicgate: { short: "g", help: "allow a first correction of any size" },
  "no-clock-control": { help: "leave the system clock alone, and keep a software clock" },
  help: { help: "show this text" },
};

export async function main(args: string[]): Promise<number> {
  const line = parseCommandLine("ntpd", FLAGS, args);
  if (line.has("help")) {
    console.log(usage("ntpd [FLAG...]", FLAGS));
    return 0;
  }
  const log = openLog(
    "ntpd",
    line.has("debug-level") ? "debug" : "info",
    (_, text) => console.error(text),
  );
  const loop = new EventLoop((error) =>
    log.error(`internal error: ${(error as Error).stack ?? messageOf(error)}`)
  );
  const host = new LinuxHost(loop);
  const config = defaultConfig();
  const path = line.last("configfile") ?? "/etc/ntp.conf";
  for (const finding of applyText(config, decodeText(host.files.read(path, 1 << 22)), path)) {
    log.warning(formatFinding(finding));
  }
  config.tinker.allowFirstPanic = line.has("panicgate");
  config.clockControl = !line.has("no-clock-control");
  let failure: Fatal | undefined;
  const daemon = new Daemon(host, config, log, (error) => {
    failure = error;
    loop.stop();
  });
  Deno.addSignalListener("SIGTERM", () => loop.stop());
  Deno.addSignalListener("SIGINT", () => loop.stop());
  Deno.addSignalListener("SIGHUP", () => daemon.events.emit("reload"));
  await daemon.start();
  await loop.run();
  daemon.stop();
  if (failure) throw failure;
  return 0;
}
