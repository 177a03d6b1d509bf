/** Answers ntpdc's private requests (mode 7). */

import { difference } from "../../base/time.ts";
import type { Datagram } from "../../host/host.ts";
import { Restrict } from "../../wasm/access_list.ts";
import {
  decodeMode7,
  encodeError,
  encodeItems,
  encodeReply,
  Implementation,
  LARGEST_SKEW,
  Mode7Error,
  type Mode7Packet,
  type RequestKind,
  requestName,
  REQUESTS,
  type Signature,
} from "../../wire/mode7.ts";
import type { DaemonState } from "../daemon_state.ts";
import { ReplayGuard } from "../replay.ts";
import { CHANGES } from "./change.ts";
import { READS } from "./read.ts";
import type { Handler, Handlers } from "./request.ts";

const HANDLERS: Handlers = { ...READS, ...CHANGES };

/** To answer anything else could start an endless exchange of errors (CVE-2009-3563). */
function isRequest({ response, more, sequence, error, version }: Mode7Packet): boolean {
  return !response && !more && sequence === 0 && error === 0 && version >= 1 && version <= 4;
}

export class Mode7Server {
  readonly #replays = new ReplayGuard();

  constructor(private readonly state: DaemonState) {}

  /** The packets to send back. */
  answer(datagram: Datagram): Uint8Array[] {
    const packet = decodeMode7(datagram.bytes);
    if (!packet || !isRequest(packet)) return [];
    const refuse = (error: number) => [encodeError(packet, error)];
    const { implementation, items, signature } = packet;
    if (implementation !== Implementation.current && implementation !== Implementation.ipv4Only) {
      return refuse(Mode7Error.implementation);
    }
    const name = requestName(packet.code);
    // The types of `Handlers` tie each handler to the layouts of its request.
    const handler = name && HANDLERS[name] as Handler<unknown, unknown> | undefined;
    if (!name || !handler) return refuse(Mode7Error.request);
    const { signed, takes, gives }: RequestKind = REQUESTS[name];
    if (!items || (takes && items.length === 0)) return refuse(Mode7Error.format);

    const { state } = this;
    const { from } = datagram;
    const run = () => {
      const result = handler({ state, from }, takes ? items.map(takes.decode) : []);
      if (typeof result === "number") return refuse(result);
      const list = gives ? encodeItems(gives, result, implementation) : [];
      return list.length > 0 ? encodeReply(packet, list) : refuse(Mode7Error.noData);
    };
    if (!signed) return run();
    const reply = signature && this.#isAuthorised(datagram, signature) &&
      this.#replays.once({ ...signature, from, unique: true }, state.uptime(), !gives, run);
    return reply || refuse(Mode7Error.authentication);
  }

  /** Whether `enable auth` is on does not matter: a change always needs the key. */
  #isAuthorised({ from, flags }: Datagram, { keyId, time, message, digest }: Signature): boolean {
    const { state } = this;
    // A client on this host reads the system clock, which need not be the one that is steered.
    const fresh = [state.now().time, state.systemTime()].some((now) =>
      Math.abs(difference(time, now)) <= LARGEST_SKEW
    );
    return fresh && !(flags & Restrict.nomodify) && keyId === state.settings.requestKey &&
      state.key(keyId, from.address)?.verify(message, digest) === true;
  }
}
