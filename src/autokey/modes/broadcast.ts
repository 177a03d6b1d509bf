/**
 * The broadcast dance. A broadcast has no cookie: it is believed because its key ID continues a
 * list whose anchor the server has signed. A client first gets to know the server as any client does.
 */

import type { Seconds } from "../../base/time.ts";
import type { AuthContext, Authenticator, Verdict } from "../../sync/authenticator.ts";
import { Mode } from "../../wire/packet.ts";
import { attempt, Fault } from "../fault.ts";
import type { LocalHost } from "../local_host.ts";
import type { Message, Operation } from "../message.ts";
import { messagesOf, type Path, splitPacket } from "../session.ts";
import { ClientDance, DIGEST_HINT } from "./client.ts";
import { KeySender, type Polled } from "./key_sender.ts";

export class BroadcastServer implements Authenticator {
  readonly scheme = "autokey";
  readonly proventic = false;
  readonly #keys: KeySender;
  #path?: Path;

  constructor(private readonly local: LocalHost, private readonly association: Polled) {
    this.#keys = new KeySender(local, association);
  }

  get keyId(): number {
    return this.#keys.keyId;
  }

  /** Signs a new list before the transmit time is read. The first packet must do without. */
  prepare(): boolean {
    if (this.#path) this.#publish(this.#path);
    return true;
  }

  seal(header: Uint8Array, context: AuthContext): Uint8Array {
    const { local } = this;
    const keys = this.#keys;
    this.#publish(this.#path = context);
    const content = keys.unannounced
      ? { operation: "auto" as const, statement: keys.anchor }
      : { operation: "assoc" as const, statement: local.introduction() };
    keys.unannounced = false;
    const message: Message = { ...content, kind: "response", associationId: this.association.id };
    return local.session(context).seal(header, [message], keys.take(context, 0), 0);
  }

  verify(): Verdict {
    return "failed";
  }

  close(): void {
    this.local.broadcasts.delete(this.association.id);
  }

  #publish(path: Path): void {
    this.#keys.ready(path, 0);
    const { anchor } = this.#keys;
    if (anchor) this.local.broadcasts.set(this.association.id, anchor);
  }
}

/** Polls without a good broadcast after which a bad one may be the server's, and not a forger's. */
const QUIET_POLLS = 1.5;

export class BroadcastClient extends ClientDance {
  #lastGood: Seconds = -Infinity;
  #lost = false;
  /** The server's association ID, from the last broadcast that may have been its own. */
  #serverId = 0;

  /** While this is set, the link sends requests. */
  override get expedite(): boolean {
    return (this.nextRequired ?? this.dance.nextOptional) !== undefined || this.dance.stale;
  }

  override verify(packet: Uint8Array, context: AuthContext): Verdict {
    if ((packet[0] & 7) === Mode.broadcast) return this.#verifyBroadcast(packet, context);
    const asked = this.nextRequired;
    const verdict = super.verify(packet, context);
    if (asked === "auto" && verdict === "authentic") this.#lost = false;
    return verdict;
  }

  override variables(): Record<string, string> {
    return this.dance.variables();
  }

  protected override get nextRequired(): Operation | undefined {
    return super.nextRequired ?? (this.#lost || !this.dance.remote?.chain ? "auto" : undefined);
  }

  protected override idFor(operation: Operation | undefined): number {
    return operation === "auto" ? this.#serverId : super.idFor(operation);
  }

  #verifyBroadcast(packet: Uint8Array, context: AuthContext): Verdict {
    const { dance, local } = this;
    const sealed = splitPacket(packet);
    const session = local.session(context);
    this.proventic = false;
    if (typeof sealed !== "object" || !session.accepts(sealed, 0)) {
      dance.problem = `its broadcast has no valid MAC: ${DIGEST_HINT}`;
      return "failed";
    }
    dance.address = context.source;
    const message = attempt(() => messagesOf(sealed, 1).at(0));
    if (message instanceof Fault) {
      dance.reject(message);
      return "failed";
    }
    if (message?.operation === "auto") dance.overhear(message);
    if (
      message?.operation === "assoc" && !dance.remote && !dance.meet(message, context.associationId)
    ) {
      return "failed";
    }

    const chain = dance.remote?.chain;
    const now = local.deps.monotonic();
    this.proventic = chain?.advance(session, sealed.keyId, 0) ?? false;
    const quiet = now - this.#lastGood > QUIET_POLLS * 2 ** this.association.peerPoll;
    if (this.proventic || quiet) {
      this.#serverId = message?.associationId ?? this.#serverId;
      this.#lost = !this.proventic;
    }
    if (this.proventic) {
      this.#lastGood = now;
      dance.confirm();
    } else if (chain) {
      dance.problem = "a broadcast's key is not on its server's list";
      return "failed";
    }
    return "authentic";
  }
}
