/** The `ntpd` program: from the command line to a running daemon, and back out. */

import { Fatal } from "../../base/errors.ts";
import { messageOf, printable } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { PRODUCT, VERSION, versionLine } from "../../base/version.ts";
import type { Config } from "../../config/config.ts";
import { formatFinding } from "../../config/finding.ts";
import { defaultConfigPath, loadConfig } from "../../config/load.ts";
import { Daemon } from "../../daemon/daemon.ts";
import { parseCommandLine, usage } from "../../host/linux/command_line.ts";
import { closeInherited } from "../../host/linux/descriptors.ts";
import { ParentLine } from "../../host/linux/detach.ts";
import { EventLoop } from "../../host/linux/event_loop.ts";
import { linuxFiles } from "../../host/linux/files.ts";
import { LinuxHost } from "../../host/linux/host.ts";
import { openLog } from "../../host/linux/log.ts";
import { keepMemoryTrim } from "../../host/linux/memory.ts";
import { setCommandLine } from "../../host/linux/process.ts";
import { connectServiceManager } from "../../host/linux/service_manager.ts";
import { restartWithV8Flags, V8_FLAGS } from "../../host/linux/v8_flags.ts";
import { detach, Report } from "./background.ts";
import { checkConfig } from "./check.ts";
import { planConfinement } from "./confinement.ts";
import {
  applyFlags,
  type DaemonCommandLine,
  FLAGS,
  idleFlagWarnings,
  isDebugging,
  numberOf,
  respellVariables,
  staysInForeground,
} from "./flags.ts";
import { LogOutput } from "./log_output.ts";
import { loadForLaterSources } from "./preload.ts";
import { quickStartConfig, showProgress } from "./quick_start.ts";
import { configureSetOnce, setOnce } from "./set_once.ts";
import { handleSignals, withDebugSwitch } from "./signals.ts";
import { reportToParent, reportToServiceManager, writePidFile } from "./supervision.ts";
import { warnOfUnwritable } from "./write_check.ts";

/** The daemon uses none of the runtime's timers or sockets. A signal may wait for two of these. */
const LONGEST_WAIT: Seconds = 1.1;
/** A changed configuration may load a driver or a feature. */
const IMPORT_TIME: Seconds = 5;

export async function main(args: string[]): Promise<number> {
  const line = parseCommandLine("ntpd", FLAGS, respellVariables(args));
  if (line.has("help") || line.has("version")) {
    console.log(
      line.has("help") ? usage("ntpd [FLAG...] [SERVER...]", FLAGS) : versionLine("ntpd"),
    );
    return 0;
  }
  if (line.has("ipv4") && line.has("ipv6")) throw new Fatal("give -4 or -6, not both");
  if (line.has("check")) {
    return checkConfig(new LinuxHost(new EventLoop()), configPath(line), line);
  }
  const savePath = line.last("saveconfigquit");
  if (savePath !== undefined) return saveConfig(configPath(line), savePath);

  const foreground = staysInForeground(line);
  const parent = foreground ? undefined : ParentLine.find();
  if (!foreground && !parent) {
    const wait = line.last("wait-sync");
    return detach(wait === undefined ? undefined : numberOf("wait-sync", wait, 0, 86400));
  }
  // What ends after one correction has no time to grow.
  const refusal = line.has("quit") ? undefined : restartWithV8Flags();
  const warnings = refusal
    ? [`cannot start again with a bounded heap (${refusal}): set DENO_V8_FLAGS=${V8_FLAGS}`]
    : [];
  closeInherited(parent?.descriptor);
  setCommandLine(["ntpd", ...args]);
  try {
    await serve(line, parent, warnings);
  } catch (error) {
    parent?.say(Report.failed + printable(messageOf(error)));
    throw error;
  }
  return 0;
}

/** Writes nothing if a line would be lost. */
function saveConfig(from: string, to: string): number {
  const { config, findings } = loadConfig(linuxFiles, from);
  for (const finding of findings) console.error(printable(formatFinding(finding)));
  if (findings.some(({ severity }) => severity !== "warning")) return 1;
  linuxFiles.replace(to, config.lines.map((text) => `${text}\n`).join(""), 0o600);
  return 0;
}

function configPath(line: DaemonCommandLine): string {
  const named = line.last("configfile");
  if (named !== undefined) return named;
  // As in ntpd, sources on the command line need no file.
  const hasSources = line.operands.length > 0 || line.has("bcastsync") || line.has("multicastsync");
  const path = defaultConfigPath(linuxFiles);
  return hasSources && !linuxFiles.stat(path) ? "/dev/null" : path;
}

/** The warnings are for later, so that a failure to start has its one line to itself. */
function readConfig(line: DaemonCommandLine): { config: Config; warnings: string[] } {
  const edit = (config: Config) => applyFlags(config, line);
  const { config, findings } = line.has("quick-start")
    ? { config: quickStartConfig(), findings: [] }
    : loadConfig(linuxFiles, configPath(line), { edit });
  if (line.has("quick-start")) edit(config);
  if (line.has("quit")) configureSetOnce(config);
  const fatal = findings.find(({ severity }) => severity === "fatal");
  if (fatal) throw new Fatal(`${formatFinding(fatal)}; it is not safe to start without this line`);
  return { config, warnings: [...findings.map(formatFinding), ...idleFlagWarnings(line)] };
}

async function serve(
  line: DaemonCommandLine,
  parent: ParentLine | undefined,
  earlierWarnings: readonly string[],
): Promise<void> {
  const confine = planConfinement(line);
  const survive = (error: unknown) => log.error(`internal error: ${messageOf(error)}`);
  const loop = new EventLoop({ failed: survive, longestWait: LONGEST_WAIT });
  const host = new LinuxHost(loop);
  const output = new LogOutput(host, parent === undefined);
  const quiet = (line.has("quick-start") || line.has("quit")) && !isDebugging(line);
  const log = withDebugSwitch(
    openLog(quiet ? "warning" : "debug", (level, text) => output.write(level, text)),
    isDebugging(line),
  );
  output.echo = parent && ((level, text) => level !== "info" && parent.say(text));

  let failure: unknown;
  const fail = (error: unknown) => {
    failure ??= error;
    loop.stop();
  };
  const { config, warnings } = readConfig(line);
  output.useFile(config.logFile);
  const daemon = new Daemon(host, config, log, fail);
  const manager = connectServiceManager();
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    survive(event.reason);
  });
  handleSignals(loop, () => daemon.events.emit("reload"));
  daemon.events.on("reload", () => output.useFile(daemon.config.logFile));
  daemon.events.on("configure", () => loop.attendFor(IMPORT_TIME));
  if (line.has("quit")) setOnce(daemon, () => loop.stop());
  try {
    if (line.has("jaildir")) await loadForLaterSources(host);
    await daemon.start();
    for (const warning of [...earlierWarnings, ...warnings]) log.warning(warning);
    writePidFile(daemon);
    keepMemoryTrim(loop);
    confine(daemon, host.workers.map(({ id }) => id));
    if (!line.has("quit")) warnOfUnwritable(config, log);
    if (manager) reportToServiceManager(daemon, manager);
    if (parent) reportToParent(daemon, parent);
    if (line.has("quick-start")) showProgress(daemon);
    output.echo = undefined;
    output.limited = true;
    log.info(`${PRODUCT} ${VERSION} is running`);
    await loop.run();
  } catch (error) {
    fail(error);
  }
  daemon.stop();
  if (failure === undefined) return log.info("stopped");
  // The terminal gets its one line on the way out.
  output.echo = undefined;
  output.toStandardError = output.limited = false;
  log.error(messageOf(failure));
  throw failure;
}
