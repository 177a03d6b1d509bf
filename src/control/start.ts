/** Answers `ntpq` and `ntpdc`, and tells traps of events. */

import { type Endpoint, familyOf, type IpAddress, isMulticast } from "../base/address.ts";
import type { Emitter } from "../base/emitter.ts";
import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Config } from "../config/config.ts";
import type { Dispatcher } from "../daemon/dispatcher.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Listeners } from "../daemon/listeners.ts";
import type { Datagram, Host } from "../host/host.ts";
import { lookUp } from "../host/lookup.ts";
import type { Source } from "../sync/source.ts";
import type { Responder } from "../wasm/responder.ts";
import { Mode } from "../wire/packet.ts";
import type { DaemonState } from "./daemon_state.ts";
import { Mode6Server } from "./mode6/server.ts";
import { QueryQueue } from "./query_queue.ts";

export interface ControlDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly responder: Pick<Responder, "count">;
  readonly listeners: Pick<Listeners, "sourceFor" | "send">;
  readonly state: DaemonState;
  readonly dispatcher: Pick<Dispatcher, "onQuery">;
}

export async function startControl(deps: ControlDependencies): Promise<void> {
  const { host, config, events, responder, state } = deps;
  const mode6 = new Mode6Server(state, host.random(16));
  const mode7 = config.enabled.mode7
    ? new (await import("./mode7/server.ts")).Mode7Server(state)
    : undefined;
  const serverFor = ({ bytes }: Datagram) => (bytes[0] & 7) === Mode.control ? mode6 : mode7;
  const queue = new QueryQueue(host, (query) => {
    const packets = serverFor(query)?.answer(query) ?? [];
    send(deps, packets, query.from, query.local, query.to.port);
    return packets.length;
  });

  function receive(query: Datagram): void {
    if (!serverFor(query) || !isUnicast(query)) responder.count("restricted");
    else if (!queue.offer(query)) state.counters.count("queriesDropped");
  }

  deps.dispatcher.onQuery = receive;
  events.on("stop", () => queue.stop());
  startTraps(deps, state, mode6);
}

/** One query to a whole network would be answered by every daemon on it. */
function isUnicast({ to, local }: Datagram): boolean {
  return familyOf(to.address) === 4 ? to.address === local : !isMulticast(to.address);
}

function send(
  deps: ControlDependencies,
  packets: Uint8Array[],
  to: Endpoint,
  local?: IpAddress,
  port?: number,
): void {
  try {
    const from = local ?? deps.listeners.sourceFor(to);
    for (const packet of packets) deps.listeners.send(packet, to, { from, port });
  } catch (error) {
    // The failure is counted. To log it would let any sender fill the log.
    if (!(error instanceof SystemError)) throw error;
  }
}

function startTraps(deps: ControlDependencies, state: DaemonState, mode6: Mode6Server): void {
  const { host, config, events, log } = deps;
  let applied = 0;

  function configure(): void {
    for (const { host: name, port, from } of config.traps.slice(applied)) {
      const lookup = lookUp(host, name, from ? familyOf(from) : config.family, {
        found: ([address]) =>
          state.traps.set(
            { to: { address, port }, from, kind: "configured", version: 4 },
            state.uptime(),
          ),
        failed: (error, first) => first && log.warning(`trap ${name} is not set yet: ${error}`),
      });
      events.on("stop", () => lookup.cancel());
    }
    applied = config.traps.length;
  }

  function announce(source: Source | undefined, detail: string | undefined): void {
    for (const trap of state.traps.current(state.uptime())) {
      send(deps, mode6.announce(trap, source, detail), trap.to, trap.from);
    }
  }

  events.on("configure", configure);
  events.on("system", (_event, detail) => announce(undefined, detail));
  events.on("peer", (source, _event, detail) => announce(source, detail));
  configure();
}
