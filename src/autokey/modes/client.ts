/**
 * The client's dance: ASSOC, CERT, an identity scheme and COOKIE, and then SIGN and LEAP once this
 * host is synchronised. Time is taken only from replies that have no field, since only they are
 * under the cookie.
 */

import type { AuthContext, Authenticator, Verdict } from "../../sync/authenticator.ts";
import { Dance } from "../dance.ts";
import { attempt, Fault } from "../fault.ts";
import type { LocalHost } from "../local_host.ts";
import { type Operation, Status } from "../message.ts";
import { messagesOf, type Sealed, splitPacket } from "../session.ts";
import { KeySender, type Polled } from "./key_sender.ts";

/** Requests without progress after which the server may no longer be the one that we met. */
const PATIENCE = 8;

export const DIGEST_HINT = "check that both sides have `crypto`, with the same `digest`";

export class ClientDance implements Authenticator {
  readonly scheme = "autokey";
  proventic = false;
  protected readonly dance: Dance;
  readonly #keys: KeySender;
  #askedNothing = false;
  #advanced = false;
  #cookieRefused = false;
  #tries = 0;

  constructor(
    protected readonly local: LocalHost,
    protected readonly association: Polled,
    group?: string,
  ) {
    this.dance = new Dance(local, group);
    this.#keys = new KeySender(local, association);
  }

  get keyId(): number {
    return this.#keys.keyId;
  }

  get problem(): string | undefined {
    return this.dance.problem;
  }

  /** After a reply that moved the dance on, or that took the place of time. */
  get expedite(): boolean {
    return this.#advanced || (this.dance.proventic && !this.proventic && !this.#cookieRefused);
  }

  seal(header: Uint8Array, context: AuthContext): Uint8Array {
    const { dance } = this;
    const stuck = dance.failing || this.#tries >= PATIENCE;
    const moved = dance.address !== context.destination;
    if (moved || dance.stale || (stuck && this.nextRequired)) this.#begin();
    dance.address = context.destination;
    const required = this.nextRequired;
    this.#tries = required ? this.#tries + 1 : 0;
    const operation = required ?? dance.nextOptional;
    const request = dance.ask(operation, this.idFor(operation));
    this.#askedNothing = !request;
    this.#advanced = false;
    const cookie = dance.remote?.cookie ?? 0;
    const keyId = this.#keys.take(context, cookie);
    return this.local.session(context).seal(header, request ? [request] : [], keyId, cookie);
  }

  verify(packet: Uint8Array, context: AuthContext): Verdict {
    const { dance } = this;
    const sealed = splitPacket(packet);
    this.proventic = false;
    if (sealed === "nak") return this.#refused();
    if (sealed && this.#refusesCookie(sealed)) return this.#refused();
    // A reply must be of the request's kind, or a forger could add a field to be rid of the cookie.
    const fits = sealed?.keyId === this.keyId &&
      this.#askedNothing === (sealed.fields.length === 0);
    if (!fits || !this.local.session(context).accepts(sealed, dance.remote?.cookie ?? 0)) {
      dance.problem = `its reply has no valid MAC: ${DIGEST_HINT}`;
      return "failed";
    }
    if (this.#askedNothing) {
      this.#cookieRefused = false;
      this.proventic = dance.proventic;
      dance.confirm();
      return "authentic";
    }
    const response = attempt(() => messagesOf(sealed, 1)[0]);
    if (response instanceof Fault || !dance.awaits(response)) {
      dance.reject(
        response instanceof Fault ? response : new Fault("protocol", "it answered another request"),
      );
      return "failed";
    }
    const outcome = dance.take(response, context.associationId);
    this.#advanced = outcome === "advanced";
    if (this.#advanced) this.#tries = 0;
    if (this.#advanced && response.operation === "cookie") this.#cookieRefused = false;
    return outcome === "failed" ? "failed" : "authentic";
  }

  /** A step does no harm: nothing that was learnt depends on our clock. */
  restart(cause: "unreachable" | "step"): void {
    if (cause === "unreachable") this.#begin();
  }

  variables(): Record<string, string> {
    return this.dance.variables(Status.auto);
  }

  close(): void {
    this.dance.close();
  }

  /** The request that time depends on, if any. */
  protected get nextRequired(): Operation | undefined {
    const lacksCookie = this.#cookieRefused || this.dance.remote?.cookie === undefined;
    return this.dance.nextProof ?? (lacksCookie ? "cookie" : undefined);
  }

  /** The association ID that a request carries. */
  protected idFor(_operation: Operation | undefined): number {
    return this.association.id;
  }

  #begin(): void {
    this.dance.restart();
    this.#tries = 0;
    this.proventic = this.#cookieRefused = false;
  }

  /** An error in reply to a request for time alone. Like a NAK, it proves nothing. */
  #refusesCookie(sealed: Sealed): boolean {
    if (!this.#askedNothing || sealed.keyId !== this.keyId) return false;
    const messages = attempt(() => messagesOf(sealed, 1));
    return !(messages instanceof Fault) && messages[0]?.kind === "error";
  }

  /** The cookie is too old, or the server has new keys. Or the NAK is forged, which costs one exchange. */
  #refused(): Verdict {
    this.#cookieRefused ||= this.#askedNothing;
    this.dance.problem = this.#askedNothing
      ? "it no longer takes our cookie: asking for a new one"
      : `it refused our request: ${DIGEST_HINT}`;
    return "nak";
  }
}
