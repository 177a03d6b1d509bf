/** ntptrap: asks daemons to report their events, and logs the reports. */

import { type Endpoint, familyOf, formatEndpoint } from "../../base/address.ts";
import { Fatal, hasCode } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { Datagram } from "../../host/host.ts";
import type { Flags } from "../../host/linux/command_line.ts";
import { decodeControl, Opcode, type Signer, TRAP_PORT } from "../../wire/mode6.ts";
import { machine } from "../machine.ts";
import { integerArgument } from "../query/command.ts";
import { askControl } from "../query/control_client.ts";
import { Credentials } from "../query/credentials.ts";
import { type Environment, thisMachine } from "../query/environment.ts";
import { applyKeyFlags, KEY_FLAGS, readFlags } from "../query/flags.ts";
import { DEFAULT_HOST, DEFAULT_TIMEOUT, Link, locate } from "../query/link.ts";
import { Listener } from "./listener.ts";
import { Subscription } from "./subscription.ts";
import { TrapLines } from "./trap_lines.ts";

const FLAGS = {
  "no-request": { short: "n", help: 'ask for nothing: listen for what a "trap" line sends' },
  "port": { short: "p", value: "PORT", help: `listen here (any free port; with -n, ${TRAP_PORT})` },
  "logfile": { short: "l", value: "FILE", help: "append a trace of every packet to this file" },
  "verbose": { short: "v", help: "show all the variables of each trap" },
  ...KEY_FLAGS,
} as const satisfies Flags;

/** The address at which the daemon answers, and the key for it. Throws if it is away. */
async function reach(
  environment: Environment,
  credentials: Credentials,
  host: string,
): Promise<{ server: Endpoint; key?: Signer }> {
  const link = new Link(environment, host, { timeout: DEFAULT_TIMEOUT });
  try {
    const key = await (credentials.keyId
      ? credentials.key(link, "controlkey")
      : credentials.knownKey(link, "controlkey"));
    await askControl(link, { opcode: Opcode.readStatus });
    return { server: link.endpoint, key };
  } finally {
    link.close();
  }
}

/** Runs until it is stopped, or until no daemon is left. */
export async function main(args: string[]): Promise<number> {
  const environment = thisMachine();
  const line = readFlags(environment.terminal, "ntptrap [FLAG...] [HOST[:PORT]...]", FLAGS, args);
  if (!line) return 0;
  const passive = line.has("no-request");
  const port = integerArgument(line.last("port") ?? `${passive ? TRAP_PORT : 0}`, "-p", 0, 65535);
  const credentials = new Credentials(environment);
  applyKeyFlags(credentials, line);
  const listener = new Listener(environment, await machine.openHost());
  const tracePath = line.last("logfile");
  if (tracePath) listener.trace = environment.files.append(tracePath).write;

  let status = 0;
  const reportProblem = (message: string) => {
    environment.terminal.writeError(`ntptrap: ${printable(message)}\n`);
    status = 1;
  };
  const senders: Endpoint[] = [];
  const subscriptions = new Set<Subscription>();
  const hosts = passive || line.operands.length > 0 ? line.operands : [DEFAULT_HOST];
  for (const host of hosts) {
    try {
      if (passive) {
        senders.push(...await locate(environment, host));
        continue;
      }
      const { server, key } = await reach(environment, credentials, host);
      const subscription = new Subscription(listener, server, key, (reason) => {
        reportProblem(`${host}: ${reason}`);
        subscriptions.delete(subscription);
        if (subscriptions.size === 0) listener.host.stop();
      });
      subscriptions.add(subscription);
      senders.push(server);
    } catch (error) {
      if (!(error instanceof Fatal)) throw error;
      reportProblem(error.message);
    }
  }
  if (hosts.length > 0 && senders.length === 0) return status;

  const traps = new TrapLines(line.has("verbose"));
  const receive = ({ bytes, from }: Datagram) => {
    const message = decodeControl(bytes);
    const known = hosts.length === 0 || senders.some(({ address }) => address === from.address);
    if (!known || !message?.response) return;
    for (const subscription of subscriptions) {
      if (formatEndpoint(subscription.server) === formatEndpoint(from)) subscription.hear(message);
    }
    const text = traps.add(from, message);
    if (text) listener.log(text);
  };
  for (const family of [4, 6] as const) {
    if (hosts.length > 0 && !senders.some(({ address }) => familyOf(address) === family)) continue;
    try {
      listener.open(family, port, receive);
    } catch (error) {
      if (!hasCode(error, "EAFNOSUPPORT")) throw error;
    }
  }
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => listener.host.stop());
  }
  for (const subscription of subscriptions) subscription.request();
  await listener.host.run();
  for (const subscription of subscriptions) subscription.cancel();
  return status;
}
