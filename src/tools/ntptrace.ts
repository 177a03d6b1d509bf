/** ntptrace: follows the chain of system peers from a host to the primary source. */

import { canonicalAddress, formatEndpoint, isLoopback, NTP_PORT } from "../base/address.ts";
import { Fatal } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { Flags } from "../host/linux/command_line.ts";
import { Opcode } from "../wire/mode6.ts";
import { decodeVariables, unquote } from "../wire/mode6_data.ts";
import { UNSYNCHRONISED } from "../wire/packet.ts";
import { numberOf } from "./ntpq/values.ts";
import { integerArgument } from "./query/command.ts";
import { askControl } from "./query/control_client.ts";
import { type Environment, thisMachine } from "./query/environment.ts";
import { readFlags, soleHost } from "./query/flags.ts";
import { clockName, HostNames, isUnspecified } from "./query/host_names.ts";
import { DEFAULT_TIMEOUT, Link } from "./query/link.ts";

export const SYNOPSIS = "ntptrace [FLAG...] [HOST[:PORT]]";

export const FLAGS = {
  "numeric": { short: "n", help: "show addresses, not names" },
  "max-hosts": { short: "m", value: "COUNT", help: "stop after this many hosts (99)" },
  "host": { short: "r", value: "HOST", help: "start here, if no host follows (127.0.0.1)" },
} as const satisfies Flags;

type Variables = ReadonlyMap<string, string>;

async function readVariables(link: Link, associationId: number): Promise<Variables> {
  const { data } = await askControl(link, { opcode: Opcode.readVariables, associationId });
  return new Map(decodeVariables(data).map(([name, value = ""]) => [name, unquote(value)]));
}

function describe(host: string, system: Variables): string {
  // The second names are xntpd's.
  const seconds = (...names: string[]) =>
    (numberOf(names.map((name) => system.get(name)).find(Boolean)) ?? NaN) / 1000;
  const stratum = numberOf(system.get("stratum"));
  if (stratum === undefined) throw new Fatal(`${host}: its reply has no stratum`);
  const distance = seconds("rootdisp", "rootdispersion") + seconds("rootdelay") / 2;
  return `${host}: stratum ${stratum}, offset ${seconds("offset", "phase").toFixed(6)}, ` +
    `synch distance ${distance.toFixed(6)}` +
    (stratum === 1 ? `, refid '${system.get("refid") ?? ""}'` : "");
}

/** The system peer, if it is a host that can be asked from here. */
async function nextHost(link: Link, system: Variables): Promise<string | undefined> {
  const [stratum = 0, peer] = ["stratum", "peer"].map((name) => numberOf(system.get(name)));
  if (stratum <= 1 || stratum >= UNSYNCHRONISED || !peer) return undefined;
  const source = await readVariables(link, peer);
  const address = canonicalAddress(source.get("srcadr") ?? "");
  if (!address || clockName(address) || isUnspecified(address)) return undefined;
  if (isLoopback(address) && !isLoopback(link.endpoint.address)) return undefined;
  const port = numberOf(source.get("srcport")) || NTP_PORT;
  return port === NTP_PORT ? address : formatEndpoint({ address, port });
}

export async function main(
  args: string[],
  environment: Environment = thisMachine(),
): Promise<number> {
  const { terminal } = environment;
  const line = readFlags(terminal, SYNOPSIS, FLAGS, args);
  if (!line) return 0;
  const most = integerArgument(line.last("max-hosts") ?? "99", "-m", 1, 2 ** 31);
  const names = new HostNames(environment);
  const shown = new Set<string>();
  let host: string | undefined = line.operands.length > 0
    ? soleHost(line)
    : line.last("host") ?? "127.0.0.1";
  while (host !== undefined) {
    const link: Link = new Link(environment, host, { timeout: DEFAULT_TIMEOUT });
    try {
      if (shown.has(host)) throw new Fatal(`the chain leads back to ${host}`);
      const system = await readVariables(link, 0);
      const name = line.has("numeric") ? host : (await names.lookUp([host]))(host);
      terminal.write(`${printable(describe(name, system))}\n`);
      shown.add(host);
      host = shown.size < most ? await nextHost(link, system) : undefined;
    } catch (error) {
      // Most public servers refuse queries, so a trace that ends at one has not failed.
      if (!(error instanceof Fatal) || shown.size === 0) throw error;
      terminal.writeError(`ntptrace: ${printable(error.message)}\n`);
      break;
    } finally {
      link.close();
    }
  }
  return 0;
}
