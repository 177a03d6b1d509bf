/** The `ntpdate` program: sets the clock once, by the best of the servers named. */

import { canonicalAddress, type Endpoint, formatEndpoint, NTP_PORT } from "../../base/address.ts";
import { Fatal, SystemError } from "../../base/errors.ts";
import type { Level } from "../../base/log.ts";
import { printable, signed } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { PRODUCT, VERSION } from "../../base/version.ts";
import type { CommandLine } from "../../host/linux/command_line.ts";
import { resolveOnce } from "../../host/lookup.ts";
import type { ProgramHost } from "../../host/machine.ts";
import { machine } from "../machine.ts";
import { thisMachine } from "../query/environment.ts";
import { readFlags } from "../query/flags.ts";
import { correctClock, isStep } from "../sntp/correction.ts";
import { Exchanges, PortInUse } from "../sntp/exchange.ts";
import type { Target } from "../sntp/options.ts";
import { protectionFor } from "../sntp/protection.ts";
import { chooseServer, type Sampled, sampleServer } from "../sntp/sampling.ts";
import { type DateOptions, FLAGS, readOptions, SYNOPSIS } from "./flags.ts";
import { details, logLine, reasonToDrop, summary } from "./report.ts";

type Logger = (level: Level, message: string) => void;

/** Servers limit the rate of a client that asks more often. */
const SPACING: Seconds = 2;
const EXIT_USAGE = 2;

function print(...lines: string[]): void {
  for (const line of lines) console.log("%s", printable(line));
}

function terminalLogger(host: ProgramHost): Logger {
  return (level, message) => {
    const line = printable(logLine(host.clock.now(), host.pid, message));
    console[level === "error" ? "error" : "log"]("%s", line);
  };
}

/** Every address of every name, once. */
async function findServers(
  host: ProgramHost,
  { targets, family, debugLevel }: DateOptions,
  log: Logger,
): Promise<[Target, Endpoint][]> {
  const results = await Promise.all(targets.map(({ name }) => resolveOnce(host, name, family)));
  const servers = new Map<string, [Target, Endpoint]>();
  for (const [index, target] of targets.entries()) {
    const found = results[index];
    if (debugLevel > 0) print(`Looking for host ${target.name} and service ntp`);
    if ("error" in found) {
      log("error", `Can't find host ${target.name}: ${found.error}`);
      continue;
    }
    if (debugLevel > 0) {
      const [first] = found.addresses;
      const name = await machine.nameOf(first);
      if (name && canonicalAddress(target.name)) print(`${first} reversed to ${name}`);
      console.error("%s", printable(`host found : ${name ?? first}`));
    }
    for (const address of found.addresses) {
      const server = { address, port: target.port ?? NTP_PORT };
      servers.set(formatEndpoint(server), [target, server]);
    }
  }
  return [...servers.values()];
}

async function sampleAll(host: ProgramHost, options: DateOptions, log: Logger): Promise<Sampled[]> {
  const debug = (...lines: string[]) => options.debugLevel > 0 && print(...lines);
  const protection = protectionFor(host, options, { warn: (message) => log("error", message) });
  const servers = await findServers(host, options, log);
  if (servers.length === 0) throw new Fatal("no servers can be used, exiting");
  const exchanges = new Exchanges(host, options, { trace() {} });
  return await Promise.all(servers.map(([target, server]) =>
    sampleServer(
      {
        host,
        exchanges,
        protection,
        samples: options.samples,
        spacing: Math.min(SPACING, options.replyTimeout),
        sent: ({ address }) => debug(`transmit(${address})`),
        answered({ address }, answer) {
          const refusal = "problem" in answer ? answer : undefined;
          debug(`receive(${address})`);
          if (protection && !refusal) debug("receive: authentication passed");
          if (refusal?.kiss === "RATE") log("error", `${address} rate limit response from server.`);
        },
      },
      target,
      server,
    )
  ));
}

function conclude(host: ProgramHost, servers: Sampled[], options: DateOptions, log: Logger): void {
  const debugging = options.debugLevel > 0;
  const fit = servers.filter((sampled) => {
    const [reason, { address }] = [reasonToDrop(sampled), sampled.server];
    if (reason && debugging) print(`${address}: Server dropped: ${reason}`);
    return !reason;
  });
  if (debugging) print("", ...servers.flatMap((sampled) => details(sampled, options.samples)));
  else if (options.query) print(...servers.flatMap(summary));
  const chosen = chooseServer(fit);
  if (!chosen) {
    for (const { server, refusal } of debugging ? [] : servers) {
      const untold = refusal && !refusal.unsynchronised && refusal.kiss !== "RATE";
      if (untold) log("error", `${server.address} ${refusal.problem}`);
    }
    throw new Fatal("no server suitable for synchronization found");
  }
  const { sampled: { server }, reading: { offset } } = chosen;
  const stepping = isStep(offset, options);
  if (!options.query) correctClock(host.clock, offset, stepping);
  const way = stepping ? "step" : "adjust";
  log("info", `${way} time server ${server.address} offset ${signed(offset, 6)} sec`);
}

function readCommandLine(
  args: string[],
): { line: CommandLine<keyof typeof FLAGS>; options: DateOptions } | undefined {
  try {
    const line = readFlags(thisMachine().terminal, SYNOPSIS, FLAGS, args);
    return line && { line, options: readOptions(line) };
  } catch (error) {
    throw error instanceof Fatal ? new Fatal(error.message, EXIT_USAGE) : error;
  }
}

export async function main(args: string[]): Promise<number> {
  const { line, options } = readCommandLine(args) ?? {};
  if (!line || !options) return 0;
  const host = await machine.openHost();
  const log = line.has("syslog") ? machine.openSyslog("ntpdate") : terminalLogger(host);
  if (line.has("verbose") || line.has("debug")) log("info", `ntpdate ${VERSION} (${PRODUCT})`);
  try {
    const [servers] = await Promise.all([
      sampleAll(host, options, log).finally(() => host.stop()),
      host.run(),
    ]);
    conclude(host, servers, options, log);
    return 0;
  } catch (error) {
    if (!(error instanceof Fatal || error instanceof SystemError)) throw error;
    log("error", error instanceof PortInUse ? "the NTP socket is in use, exiting" : error.message);
    return 1;
  }
}
