/** Answers `ntpq` and `ntpdc`, and tells traps of events. */

import { Mode6Server } from "../../control/mode6/server.ts";
import { type Endpoint, familyOf, type IpAddress, isMulticast } from "../../core/address.ts";
import { SystemError } from "../../core/errors.ts";
import type { Datagram } from "../../core/host.ts";
import type { Source } from "../../sync/source.ts";
import { Mode } from "../../wire/packet.ts";
import type { Daemon } from "../daemon.ts";
import { lookUp } from "../lookup.ts";
import { QueryQueue } from "./control/query_queue.ts";
import { type DaemonSubject, subjectOf } from "./control/subject.ts";

export async function startControl(daemon: Daemon): Promise<void> {
  const { host, config, events, responder } = daemon;
  const subject = await subjectOf(daemon);
  const mode6 = new Mode6Server(subject, host.random(16));
  const mode7 = config.enabled.mode7
    ? new (await import("../../control/mode7/server.ts")).Mode7Server(subject)
    : undefined;
  const serverFor = ({ bytes }: Datagram) => (bytes[0] & 7) === Mode.control ? mode6 : mode7;
  const queue = new QueryQueue(host, (query) => {
    const packets = serverFor(query)?.answer(query) ?? [];
    send(daemon, packets, query.from, query.local);
    return packets.length;
  });

  function receive(query: Datagram): void {
    if (!serverFor(query) || !isUnicast(query)) responder.count("restricted");
    else if (!queue.offer(query)) subject.counters.count("queriesDropped");
  }

  daemon.queryHandlers.set(Mode.control, receive).set(Mode.private, receive);
  events.on("stop", () => queue.stop());
  startTraps(daemon, subject, mode6);
}

/** One query to a whole network would be answered by every daemon on it. */
function isUnicast({ to, local }: Datagram): boolean {
  return familyOf(to.address) === 4 ? to.address === local : !isMulticast(to.address);
}

function send(daemon: Daemon, packets: Uint8Array[], to: Endpoint, local?: IpAddress): void {
  try {
    const from = local ?? daemon.listeners.sourceFor(to);
    for (const packet of packets) daemon.listeners.send(packet, to, { from });
  } catch (error) {
    // The failure is counted. To log it would let any sender fill the log.
    if (!(error instanceof SystemError)) throw error;
  }
}

function startTraps(daemon: Daemon, subject: DaemonSubject, mode6: Mode6Server): void {
  const { host, config, events, log } = daemon;
  let applied = 0;

  function configure(): void {
    for (const { host: name, port, from } of config.traps.slice(applied)) {
      const lookup = lookUp(host, name, from ? familyOf(from) : config.family, {
        found: ([address]) =>
          subject.traps.set(
            { to: { address, port }, from, kind: "configured", version: 4 },
            subject.uptime(),
          ),
        failed: (error, first) => first && log.warning(`trap ${name} is not set yet: ${error}`),
      });
      events.on("stop", () => lookup.cancel());
    }
    applied = config.traps.length;
  }

  function announce(source: Source | undefined, detail: string | undefined): void {
    for (const trap of subject.traps.current(subject.uptime())) {
      send(daemon, mode6.announce(trap, source, detail), trap.to, trap.from);
    }
  }

  events.on("configure", configure);
  events.on("system", (_event, detail) => announce(undefined, detail));
  events.on("peer", (source, _event, detail) => announce(source, detail));
  configure();
}
