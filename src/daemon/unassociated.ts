/** Time packets that belong to no association and that the responder could not answer itself. */

import { type IpAddress, isMulticast } from "../base/address.ts";
import { SystemError } from "../base/errors.ts";
import type { Timestamp } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { Datagram } from "../host/host.ts";
import type { AuthContext, Authenticator } from "../sync/authenticator.ts";
import { defaultSourceOptions, MAX_POLL } from "../sync/settings.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import { Restrict } from "../wasm/access_list.ts";
import type { Counter, Responder } from "../wasm/responder.ts";
import {
  encodeHeader,
  type Header,
  Leap,
  Mode,
  transmitWriter,
  UNSYNCHRONISED,
} from "../wire/packet.ts";
import type { AssociationSet } from "./associations/set.ts";
import { type Authentication, contextOf } from "./authentication.ts";
import type { Listeners } from "./listeners.ts";
import type { ServedTime } from "./served_time.ts";
import type { Steering } from "./steering.ts";

export interface ReplyDependencies {
  readonly listeners: Pick<Listeners, "sourceFor" | "send">;
  readonly steering: Pick<Steering, "clock">;
  readonly served: Pick<ServedTime, "describeServed" | "servedTime">;
}

export interface UnassociatedDependencies extends ReplyDependencies {
  readonly config: Config;
  readonly responder: Pick<Responder, "access">;
  readonly authentication: Pick<Authentication, "forUnassociated">;
  readonly listeners: Pick<Listeners, "inGroups" | "isOwn" | "sourceFor" | "send">;
  readonly sources: Pick<AssociationSet, "hasRoom" | "discover" | "offer">;
  readonly timekeeper: Pick<Timekeeper, "system" | "sources">;
}

/** The fastest that an unassociated host can make us poll. */
const FASTEST_POLL = 0;

/** Returns the counter that the packet's fate belongs to. */
export function receiveUnassociated(
  deps: UnassociatedDependencies,
  datagram: Datagram,
  header: Header,
): Counter {
  const { flags, from, to } = datagram;
  const { config, listeners } = deps;
  if (flags & Restrict.limited) return "rateLimited";
  const unicast = to.address === datagram.local;
  const wanted = header.mode === Mode.client
    ? unicast || (listeners.inGroups(config.manycastGroups, to.address) && canHelp(deps, header))
    : header.mode === Mode.broadcast
    ? isMulticast(to.address)
      ? listeners.inGroups(config.multicastGroups, to.address)
      : config.enabled.bclient
    : header.mode === Mode.active && unicast && config.dialect !== "ntpsec";
  if (!wanted || listeners.isOwn(from)) return "declined";

  const found = deps.authentication.forUnassociated(datagram.bytes);
  const auth = found === "none" ? undefined : found;
  const context = contextOf(datagram, 0);
  if (found !== "none" && auth?.verify(datagram.bytes, context) !== "authentic") {
    const nak = unicast && header.mode !== Mode.broadcast && !(flags & Restrict.notrust);
    if (auth?.refuses && unicast) reply(deps, datagram, header, auth.seal.bind(auth));
    else if (nak) reply(deps, datagram, header, (bytes) => Uint8Array.of(...bytes, 0, 0, 0, 0));
    return "badAuth";
  }
  if (!auth && flags & Restrict.notrust) return "restricted";

  if (header.mode !== Mode.client && mayMobilise(deps, datagram, header, auth)) {
    mobilise(deps, datagram, header, auth);
    return "processed";
  }
  if (header.mode === Mode.broadcast) return auth || !config.enabled.auth ? "declined" : "badAuth";
  // A peer that may not have an association is answered as a client is: Windows asks this way.
  reply(deps, datagram, header, (bytes, context) => auth?.seal(bytes, context) ?? bytes);
  return "processed";
}

/** A manycast server answers only a client that it can improve on. */
function canHelp(
  { timekeeper: { system }, config }: UnassociatedDependencies,
  header: Header,
): boolean {
  const theirs = header.stratum || UNSYNCHRONISED;
  const equalsDo = config.tos.cohort || system.orphan;
  return system.synchronised && system.stratum < theirs + (equalsDo ? 1 : 0);
}

function mayMobilise(
  deps: UnassociatedDependencies,
  { flags, from }: Datagram,
  header: Header,
  auth?: Authenticator,
): boolean {
  const { config, sources, responder, timekeeper } = deps;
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

function mobilise(
  deps: UnassociatedDependencies,
  datagram: Datagram,
  header: Header,
  auth?: Authenticator,
): void {
  const poll = Math.min(Math.max(header.poll, FASTEST_POLL), MAX_POLL);
  const defaults = defaultSourceOptions();
  const kind = header.mode === Mode.active ? "passive" : "broadcastClient";
  const source = deps.sources.discover(kind, datagram.from.address, {
    ...defaults,
    version: header.version,
    port: datagram.from.port,
    minPoll: Math.min(poll, defaults.minPoll),
    maxPoll: Math.max(poll, defaults.maxPoll),
    autokey: auth?.scheme === "autokey",
    keyId: auth?.scheme === "key" ? auth.keyId : undefined,
  });
  source.peerPoll = poll;
  deps.sources.offer(datagram, header);
}

export function replyHeader(
  { served }: ReplyDependencies,
  { arrival }: Datagram,
  request: Header,
  now: Timestamp,
): Uint8Array {
  return encodeHeader({
    ...served.describeServed(now),
    version: request.version,
    mode: request.mode === Mode.active ? Mode.passive : Mode.server,
    poll: request.poll,
    origin: request.transmit,
    receive: served.servedTime(arrival),
    transmit: served.servedTime(now),
  });
}

/** @param make Is called at the last moment, with the address that the reply leaves from. */
export function sendReply(
  { listeners }: ReplyDependencies,
  { from, to, local }: Datagram,
  make: (source: IpAddress) => Uint8Array,
): void {
  try {
    const source = local === "::" ? listeners.sourceFor(from) : local;
    listeners.send(() => make(source), from, { from: source, port: to.port });
  } catch (error) {
    // The sender chooses the address, so one that cannot be reached is not worth a log line.
    if (!(error instanceof SystemError)) throw error;
  }
}

function reply(
  deps: ReplyDependencies,
  datagram: Datagram,
  request: Header,
  seal: (header: Uint8Array, context: AuthContext) => Uint8Array,
): void {
  const { steering: { clock }, served } = deps;
  const stamp = transmitWriter(replyHeader(deps, datagram, request, clock.now()));
  sendReply(deps, datagram, (source) => {
    const now = clock.now();
    const context = { source, destination: datagram.from.address, associationId: 0, now };
    return seal(stamp(served.servedTime(now)), context);
  });
}
