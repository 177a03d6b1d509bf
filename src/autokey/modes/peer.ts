/**
 * The symmetric dance. Each side asks and answers at once. A packet gives time if its key ID
 * continues the peer's signed list, which is under the two sides' cookies combined once both are
 * synchronised, and under zero until then.
 */

import type { IpAddress } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import type { AuthContext, Authenticator, Verdict } from "../../sync/authenticator.ts";
import { Leap, viewOf } from "../../wire/packet.ts";
import { respond, respondUnassociated } from "../answers.ts";
import { Dance } from "../dance.ts";
import { attempt, Fault } from "../fault.ts";
import type { LocalHost } from "../local_host.ts";
import { encodeMessage, type Message, type Operation, Status } from "../message.ts";
import { messagesOf, type Path, type Sealed, type Session, splitPacket } from "../session.ts";
import { DIGEST_HINT } from "./client.ts";
import { KeySender, type Polled } from "./key_sender.ts";

/** Polls without a good packet after which signs of a restart are believed: anyone can forge them. */
const QUIET_POLLS = 1.5;
/** Polls without a good packet after which the dance is begun again in any case. */
const DEAD_POLLS = 6;
/** Bytes of fields over which a request waits for the next packet: ntpd reads 1200 in all. */
const ROOM = 1100;

export class PeerDance implements Authenticator {
  readonly scheme = "autokey";
  proventic = false;
  readonly #dance: Dance;
  readonly #keys: KeySender;
  readonly #ownCookie: number;
  #path?: Path;
  #next?: { readonly messages: Message[]; readonly cookie: number };
  /** The peer's request, which our next packet answers. */
  #pending?: Message;
  #lastGood: Seconds = -Infinity;
  #advanced = false;
  #lost = false;
  #peerSynchronised = false;
  /** It has asked for our key list. Before that, ntpd takes one that is offered for an error. */
  #followsUs = false;

  constructor(
    private readonly local: LocalHost,
    private readonly association: Polled,
    group?: string,
  ) {
    this.#dance = new Dance(local, group);
    this.#keys = new KeySender(local, association);
    this.#ownCookie = viewOf(local.deps.random(4)).getUint32(0);
  }

  get keyId(): number {
    return this.#keys.keyId;
  }

  get problem(): string | undefined {
    return this.#dance.problem;
  }

  get expedite(): boolean {
    return this.#advanced ||
      (this.#pending !== undefined && (this.proventic || !this.#dance.proventic));
  }

  /** Does the signing before the transmit time is read. The first packet has none to do. */
  prepare(): boolean {
    if (this.#path) this.#next = this.#compose(this.#path);
    return true;
  }

  seal(header: Uint8Array, context: AuthContext): Uint8Array {
    const { messages, cookie } = this.#next ?? this.#compose(context);
    this.#next = undefined;
    this.#path = context;
    return this.local.session(context).seal(
      header,
      messages,
      this.#keys.take(context, cookie),
      cookie,
    );
  }

  verify(packet: Uint8Array, context: AuthContext): Verdict {
    const dance = this.#dance;
    const sealed = splitPacket(packet);
    const session = this.local.session(context);
    this.proventic = false;
    dance.address = context.source;
    if (sealed === "nak") {
      if (dance.remote && this.#silentFor(QUIET_POLLS)) this.#begin();
      dance.problem = `it has restarted, or refuses our packets: ${DIGEST_HINT}`;
      return "nak";
    }
    if (!sealed || !this.#cookies.some((cookie) => session.accepts(sealed, cookie))) {
      dance.problem = `its packet has no valid MAC: ${DIGEST_HINT}`;
      return "failed";
    }
    const messages = attempt(() => messagesOf(sealed, 3));
    if (messages instanceof Fault) {
      dance.reject(messages);
      return "failed";
    }
    if (!messages.every((message) => this.#hear(message))) return "failed";

    this.#follow(session, sealed);
    // What may be forged does not displace a working peer's request.
    if (!this.proventic && !this.#silentFor(QUIET_POLLS) && this.#pending) return "authentic";
    this.#pending = messages.find((message) => this.#deservesAnswer(message)) ?? this.#pending;
    this.#peerSynchronised = packet[0] >> 6 !== Leap.unknown;
    return "authentic";
  }

  restart(cause: "unreachable" | "step"): void {
    if (cause === "unreachable" && this.#dance.proventic) this.#begin();
  }

  variables(): Record<string, string> {
    return this.#dance.variables();
  }

  close(): void {
    this.#dance.close();
  }

  get #cookie(): number {
    const theirs = this.#dance.remote?.cookie;
    return theirs === undefined ? 0 : (theirs ^ this.#ownCookie) >>> 0;
  }

  /** Those that its packets may be under: the two sides do not change over at the same moment. */
  get #cookies(): number[] {
    return [...new Set([this.#cookie, 0])];
  }

  #silentFor(polls: number): boolean {
    const { hostPoll, peerPoll } = this.association;
    return this.local.deps.monotonic() - this.#lastGood >
      polls * 2 ** Math.max(hostPoll, peerPoll);
  }

  #begin(): void {
    this.#dance.restart();
    this.#keys.reset();
    this.#followsUs = this.#lost = false;
    this.#lastGood = -Infinity;
  }

  /** False if the message is bad. */
  #hear(message: Message): boolean {
    const dance = this.#dance;
    const { operation, kind } = message;
    if (operation === "assoc" && kind === "request") {
      if (!this.#silentFor(QUIET_POLLS)) return true;
      // It repeats its request until it hears from us, and that is no reason to go back.
      const repeated = dance.remote?.associationId === message.associationId &&
        !dance.remote.has(Status.cert);
      if (repeated) return true;
      this.#begin();
      return dance.meet(message, this.association.id);
    }
    if (!dance.awaits(message)) {
      if (
        operation === "auto" && kind === "response" && message.associationId === this.association.id
      ) {
        dance.overhear(message);
      }
      return true;
    }
    const wasProventic = dance.proventic;
    const outcome = dance.take(message, this.association.id);
    this.#advanced = outcome === "advanced";
    if (dance.proventic && !wasProventic) this.#lastGood = this.local.deps.monotonic();
    return outcome !== "failed";
  }

  #follow(session: Session, sealed: Sealed): void {
    const chain = this.#dance.remote?.chain;
    this.proventic = this.#cookies.some((cookie) =>
      session.accepts(sealed, cookie) && chain?.advance(session, sealed.keyId, cookie)
    );
    this.#lost = !this.proventic;
    if (!this.proventic) return;
    this.#lastGood = this.local.deps.monotonic();
    this.#dance.confirm();
  }

  #deservesAnswer({ kind, operation }: Message): boolean {
    return kind === "request" && (operation !== "assoc" || !this.#dance.proventic);
  }

  get #nextRequest(): Operation | undefined {
    const dance = this.#dance;
    const bothSign = this.local.epoch !== 0 && this.#peerSynchronised;
    if (dance.nextProof) return dance.nextProof;
    if (bothSign && dance.remote?.cookie === undefined) return "cookie";
    return this.#lost || !dance.remote?.chain ? "auto" : dance.nextOptional;
  }

  #answer(request: Message, address: IpAddress): Message {
    const { local, association } = this;
    const anchor = request.operation === "auto" ? this.#keys.anchor : undefined;
    if (anchor) [this.#followsUs, this.#keys.unannounced] = [true, false];
    const asker = { address, cookie: this.#ownCookie, anchor };
    const response = (association.configured ? respond : respondUnassociated)(
      local,
      request,
      asker,
    );
    return request.operation === "assoc"
      ? { ...response, associationId: association.id }
      : response;
  }

  #compose(path: Path): { messages: Message[]; cookie: number } {
    const { id } = this.association;
    const [dance, keys] = [this.#dance, this.#keys];
    if (dance.stale || (dance.proventic && this.#silentFor(DEAD_POLLS))) this.#begin();
    // An ASSOC request would make the peer begin again too, and it may be taking time from us.
    else if (dance.failing && !dance.proventic && dance.remote) {
      dance.meet(dance.remote.introduction, id);
    }
    const cookie = this.#cookie;
    keys.ready(path, cookie);

    const messages = this.#pending ? [this.#answer(this.#pending, path.destination)] : [];
    if (this.#followsUs && keys.unannounced && dance.remote && keys.anchor) {
      messages.push({
        operation: "auto",
        kind: "response",
        associationId: dance.remote.associationId,
        statement: keys.anchor,
      });
      keys.unannounced = false;
    }
    const own = dance.ask(this.#nextRequest, id);
    const size = [...messages, ...own ? [own] : []].reduce(
      (sum, message) => sum + encodeMessage(message).length,
      0,
    );
    if (own && (messages.length === 0 || size <= ROOM)) messages.push(own);
    else if (own) dance.withdraw();
    this.#pending = undefined;
    this.#advanced = false;
    return { messages, cookie };
  }
}
