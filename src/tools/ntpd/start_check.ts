/** For `ntpd --check`: what the daemon would refuse to start with, though every line is right. */

import { Fatal, SystemError } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";
import type { Config } from "../../config/config.ts";
import type { Finding } from "../../config/finding.ts";
import type { Host } from "../../host/host.ts";
import { planConfinement } from "./confinement.ts";
import type { DaemonCommandLine } from "./flags.ts";

export type CheckedHost = Pick<Host, "files" | "hostname" | "random" | "loadTls">;

type Problem = Omit<Finding, "file" | "line">;

const LONGEST_FILE = 1 << 20;

/** Only a warning where a file is out of reach, since it may be there for the daemon's user. */
function refusal({ files }: CheckedHost, error: unknown, paths: readonly string[] = []): Problem {
  const isReadable = (path: string) => {
    try {
      return files.read(path, LONGEST_FILE) !== undefined;
    } catch (failure) {
      if (failure instanceof SystemError) return false;
      throw failure;
    }
  };
  const severity = paths.every(isReadable) ? "error" : "warning";
  return { severity, message: `the daemon will not start: ${messageOf(error)}` };
}

function checkConfinement(host: CheckedHost, line: DaemonCommandLine): Problem[] {
  try {
    planConfinement(line);
    return [];
  } catch (error) {
    if (!(error instanceof Fatal || error instanceof SystemError)) throw error;
    return [refusal(host, error)];
  }
}

async function checkAutokey(host: CheckedHost, config: Config): Promise<Problem[]> {
  if (!config.crypto) return [];
  const { KeyStore } = await import("../../autokey/key_store.ts");
  const { attempt, Fault } = await import("../../autokey/fault.ts");
  const problems: Problem[] = [];
  const log = { warning: (message: string) => problems.push({ severity: "warning", message }) };
  const store = new KeyStore({ host, config, log, events: { emit() {} } }, config.crypto);
  const loaded = attempt(() => store.load());
  if (loaded instanceof Fault) {
    problems.push(refusal(host, `Autokey: ${loaded.message}`, store.neededPaths));
  }
  return problems;
}

async function checkNtsServer(host: CheckedHost, { nts }: Config): Promise<Problem[]> {
  if (!nts.enabled) return [];
  const { serverContext } = await import("../../nts/key_server.ts");
  try {
    serverContext(await host.loadTls(), nts).close();
    return [];
  } catch (error) {
    return [refusal(host, `NTS: ${messageOf(error)}`, [nts.certificate, nts.privateKey])];
  }
}

/** The daemon starts with these, but their sources get no time. */
async function checkNtsClients(host: CheckedHost, { nts, sources }: Config): Promise<Problem[]> {
  const authorities = new Set(
    sources.flatMap(({ options }) =>
      options.nts && !options.nts.noValidation ? [options.nts.ca ?? nts.ca] : []
    ),
  );
  const problems: Problem[] = [];
  for (const ca of authorities) {
    const { clientContext } = await import("../../nts/key_client.ts");
    try {
      // A missing one has had its warning, at its line.
      if (ca === undefined || host.files.stat(ca)) {
        clientContext(await host.loadTls(), { ca }, nts).close();
      }
    } catch (error) {
      const message = `an NTS source will get no time: ${messageOf(error)}`;
      problems.push({ severity: "warning", message });
    }
  }
  return problems;
}

/** Reads keys and certificates as the daemon does, and changes nothing. */
export async function startProblems(
  host: CheckedHost,
  config: Config,
  line: DaemonCommandLine,
): Promise<Problem[]> {
  return [
    ...checkConfinement(host, line),
    ...await checkAutokey(host, config),
    ...await checkNtsServer(host, config),
    ...await checkNtsClients(host, config),
  ];
}
