/**
 * One packet from a host that has no association, and the reply to it. A server remembers nothing of
 * its clients. The first packet of a peer or a broadcast server is only let through, to a dance.
 */

import { isMulticast } from "../../base/address.ts";
import type { AuthContext, Authenticator, Verdict } from "../../sync/authenticator.ts";
import { Mode } from "../../wire/packet.ts";
import { respondUnassociated } from "../answers.ts";
import { attempt, Fault } from "../fault.ts";
import type { LocalHost } from "../local_host.ts";
import { groupOf, type Message, nameIn } from "../message.ts";
import { messagesOf, splitPacket } from "../session.ts";

/** ntpd from 4.2.8p11 on drops a crypto-NAK unread, but begins its dance again at this. */
const COOKIE_REFUSAL: Message = { operation: "cookie", kind: "error", associationId: 0 };

export class UnassociatedExchange implements Authenticator {
  readonly scheme = "autokey";
  readonly proventic = false;
  refuses = false;
  #cookie = 0;
  #responses: Message[] = [];

  /** @param group The group that a peer or a broadcast server will have to prove to be of. */
  constructor(
    private readonly local: LocalHost,
    readonly keyId: number,
    private readonly group?: string,
  ) {}

  get anonymous(): boolean {
    return this.group === undefined && !this.local.isPrivate;
  }

  /** The slow work is done here, since the reply's transmit time is read before `seal`. */
  verify(packet: Uint8Array, context: AuthContext): Verdict {
    const { local } = this;
    const sealed = splitPacket(packet);
    const mode = packet[0] & 7;
    if (typeof sealed !== "object") return "failed";
    const session = local.session(context);
    const cookies = mode === Mode.client ? local.cookiesFor(context) : [0].values();
    const cookie = cookies.find((cookie) => session.accepts(sealed, cookie));
    if (cookie === undefined) {
      this.refuses = mode === Mode.client && sealed.fields.length === 0;
      if (this.refuses) this.#responses = [COOKIE_REFUSAL];
      return "failed";
    }
    this.#cookie = cookie;
    const welcome = attempt(() => {
      const [message] = messagesOf(sealed, mode === Mode.active ? 3 : 1);
      return mode === Mode.client ? this.#serve(message, context) : this.#mayDance(message, mode);
    });
    if (welcome instanceof Fault) local.recordFault(context.source, welcome);
    return welcome === true ? "authentic" : "failed";
  }

  seal(header: Uint8Array, context: AuthContext): Uint8Array {
    return this.local.session(context).seal(header, this.#responses, this.keyId, this.#cookie);
  }

  #serve(request: Message | undefined, { source: address, destination }: AuthContext): boolean {
    const { local } = this;
    if (!request) return true;
    if (request.kind !== "request") throw new Fault("protocol", "a client sent a response");
    if (isMulticast(destination) && !this.#isOfOurGroup(request)) return false;
    const asker = {
      address,
      cookie: this.#cookie,
      anchor: local.broadcasts.get(request.associationId),
    };
    this.#responses = [respondUnassociated(local, request, asker)];
    return true;
  }

  /** A peer that is further on in its dance will go back once we introduce ourselves. */
  #mayDance(message: Message | undefined, mode: number): boolean {
    if (message?.operation === "assoc") return this.#isOfOurGroup(message);
    return message !== undefined && (mode === Mode.active || message.operation === "auto");
  }

  /** By its name alone, which keeps groups on one network apart and proves nothing. */
  #isOfOurGroup(introduction: Message): boolean {
    const [ours, theirs] = [groupOf(this.local.name), groupOf(nameIn(introduction))];
    return ours === undefined ||
      (theirs !== undefined && (theirs === ours || theirs === this.group));
  }
}
