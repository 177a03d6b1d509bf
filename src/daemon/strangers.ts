/** Time packets that belong to no association and that the responder could not answer itself. */

import type { AuthContext, Authenticator } from "../auth/authenticator.ts";
import { Restrict } from "../core/access_list.ts";
import { isMulticast } from "../core/address.ts";
import { SystemError } from "../core/errors.ts";
import type { Datagram } from "../core/host.ts";
import type { Counter } from "../core/responder.ts";
import { defaultSourceOptions, MAX_POLL } from "../sync/settings.ts";
import { encodeHeader, type Header, Leap, Mode, UNSYNCHRONISED } from "../wire/packet.ts";
import { contextOf } from "./authentication.ts";
import type { Daemon } from "./daemon.ts";

/** The fastest that a stranger can make us poll. */
const FASTEST_POLL = 0;

/** Returns the counter that the packet's fate belongs to. */
export function receiveFromStranger(daemon: Daemon, datagram: Datagram, header: Header): Counter {
  const { flags, from, to } = datagram;
  const { config, listeners } = daemon;
  if (flags & Restrict.limited) return "rateLimited";
  const unicast = to.address === datagram.local;
  const wanted = header.mode === Mode.client
    ? unicast || (listeners.inGroups(config.manycastGroups, to.address) && canHelp(daemon, header))
    : header.mode === Mode.broadcast
    ? isMulticast(to.address)
      ? listeners.inGroups(config.multicastGroups, to.address)
      : config.enabled.bclient
    : header.mode === Mode.active && unicast;
  if (!wanted || listeners.isOwn(from)) return "declined";

  const found = daemon.authentication.forStranger(datagram.bytes);
  const auth = found === "none" ? undefined : found;
  const context = contextOf(datagram, 0);
  if (found !== "none" && auth?.verify(datagram.bytes, context) !== "authentic") {
    const nak = unicast && header.mode !== Mode.broadcast && !(flags & Restrict.notrust);
    if (nak) reply(daemon, datagram, header, (bytes) => Uint8Array.of(...bytes, 0, 0, 0, 0));
    return "badAuth";
  }
  if (!auth && flags & Restrict.notrust) return "restricted";

  if (header.mode !== Mode.client && mayMobilise(daemon, datagram, header, auth)) {
    mobilise(daemon, datagram, header, auth);
    return "processed";
  }
  if (header.mode === Mode.broadcast) return auth || !config.enabled.auth ? "declined" : "badAuth";
  // A peer that may not have an association is answered as a client is: Windows asks this way.
  reply(daemon, datagram, header, (bytes, context) => auth?.seal(bytes, context) ?? bytes);
  return "processed";
}

/** A manycast server answers only a client that it can improve on. */
function canHelp({ system, config }: Daemon, header: Header): boolean {
  const theirs = header.stratum || UNSYNCHRONISED;
  const equalsDo = config.tos.cohort || system.orphan;
  return system.synchronised && system.stratum < theirs + (equalsDo ? 1 : 0);
}

function mayMobilise(
  daemon: Daemon,
  { flags, from }: Datagram,
  header: Header,
  auth?: Authenticator,
): boolean {
  const { config, sources, responder, timekeeper } = daemon;
  if (!auth && config.enabled.auth) return false;
  if ((!auth || auth.anonymous) && flags & Restrict.nopeer) return false;
  if (header.mode === Mode.active && flags & Restrict.noepeer) return false;
  if (header.mode === Mode.broadcast) {
    const { floor, ceiling } = config.tos;
    const usable = header.leap !== Leap.unknown && header.stratum >= Math.max(floor, 1);
    if (!usable || header.stratum >= ceiling) return false;
  }
  // One host gets one vote, however many ports it sends from, unless `ippeerlimit` says more.
  const limit = responder.access.match(from)?.peerLimit ?? -1;
  const held = [...timekeeper.sources.values()].filter(({ address }) => address === from.address);
  return held.length < (limit < 0 ? 1 : limit) && sources.hasRoom;
}

function mobilise(daemon: Daemon, datagram: Datagram, header: Header, auth?: Authenticator): void {
  const poll = Math.min(Math.max(header.poll, FASTEST_POLL), MAX_POLL);
  const defaults = defaultSourceOptions();
  const kind = header.mode === Mode.active ? "passive" : "broadcastClient";
  const source = daemon.sources.discover(kind, datagram.from.address, {
    ...defaults,
    version: header.version,
    port: datagram.from.port,
    minPoll: Math.min(poll, defaults.minPoll),
    maxPoll: Math.max(poll, defaults.maxPoll),
    autokey: auth?.scheme === "autokey",
    keyId: auth?.scheme === "key" ? auth.keyId : undefined,
  });
  source.peerPoll = poll;
  daemon.sources.offer(datagram, header);
}

function reply(
  daemon: Daemon,
  { from, local, arrival }: Datagram,
  request: Header,
  seal: (header: Uint8Array, context: AuthContext) => Uint8Array,
): void {
  try {
    const source = local === "::" ? daemon.listeners.sourceFor(from) : local;
    const now = daemon.steering.clock.now();
    const header = encodeHeader({
      ...daemon.describeServed(now),
      version: request.version,
      mode: request.mode === Mode.active ? Mode.passive : Mode.server,
      poll: request.poll,
      origin: request.transmit,
      receive: daemon.servedTime(arrival),
      transmit: daemon.servedTime(now),
    });
    const context = { source, destination: from.address, associationId: 0, now };
    daemon.listeners.send(seal(header, context), from, { from: source });
  } catch (error) {
    // The sender chooses the address, so one that cannot be reached is not worth a log line.
    if (!(error instanceof SystemError)) throw error;
  }
}
