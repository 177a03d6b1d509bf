/** This host's side of Autokey, which all associations share: what it is, holds and signs. */

import type { IpAddress } from "../base/address.ts";
import type { Seconds, UnixSeconds } from "../base/time.ts";
import type { Random } from "../wasm/bignum.ts";
import { digest, type DigestName } from "../wasm/digest.ts";
import { viewOf } from "../wire/packet.ts";
import { UnassociatedBudget } from "./budget.ts";
import type { Credentials, Stamped } from "./credentials.ts";
import type { Fault } from "./fault.ts";
import type { Certificate } from "./formats/certificate.ts";
import type { IdentityScheme, Verifier } from "./identity/scheme.ts";
import {
  type Message,
  NO_BYTES,
  precedes,
  signedPart,
  stampOf,
  type Statement,
  Status,
  typeOf,
} from "./message.ts";
import { type Path, Session } from "./session.ts";
import { sign } from "./signature.ts";

export interface LeapValues {
  readonly taiOffset: Seconds;
  readonly at: UnixSeconds;
  readonly expires: UnixSeconds;
}

/** What Autokey is told of the daemon. */
export interface LocalHostDependencies {
  readonly digest: DigestName;
  /** In log2 seconds. They may change at any time. */
  readonly lifetimes: { readonly automax: number; readonly revoke: number };
  readonly random: Random;
  readonly leaps: { values(): LeapValues | undefined; learn(values: LeapValues): void };
  now(): UnixSeconds;
  monotonic(): Seconds;
  synchronised(): boolean;
  /** A client's parameters. Undefined if there are none; throws a `Fault` if they are unusable. */
  verifier(scheme: IdentityScheme, group: string): Stamped<Verifier> | undefined;
  /** A line for cryptostats. */
  record(address: IpAddress | undefined, text: string): void;
  warn(address: IpAddress | undefined, text: string): void;
}

const MAX_CACHED_STATEMENTS = 64;
/**
 * In `revoke` periods. By default that is over a week, within which every client dances again
 * anyway. The last allows for a step back of our clock.
 */
const COOKIE_AGES: readonly number[] = [0, 1, 2, 3, 4, 5, -1];

export class LocalHost {
  readonly budget: UnassociatedBudget = new UnassociatedBudget();
  /** For each association that has signed our certificate: that, and then the signer's trail. */
  readonly trails: Map<object, readonly Stamped<Certificate>[]> = new Map();
  /** The signed anchor of each broadcast's key list, by association ID. */
  readonly broadcasts: Map<number, Statement> = new Map();
  readonly #statements = new Map<string, Statement>();
  #credentials: Credentials;
  #refreshedAt: Seconds = -Infinity;
  #epoch = 0;

  constructor(readonly deps: LocalHostDependencies, credentials: Credentials) {
    this.#credentials = credentials;
  }

  get credentials(): Credentials {
    return this.#credentials;
  }

  /**
   * Takes keys that have been read again, and says whether they are new. If so our dances begin
   * again, and so do our clients', since their cookies no longer work.
   */
  renew(credentials: Credentials): boolean {
    if (credentials.fingerprint === this.#credentials.fingerprint) return false;
    this.#credentials = credentials;
    this.trails.clear();
    this.#refreshedAt = -Infinity;
    return true;
  }

  get certificate(): Certificate {
    return this.#credentials.certificate.value;
  }

  get name(): string {
    return this.certificate.subject;
  }

  get isPrivate(): boolean {
    return this.certificate.role === "private";
  }

  get status(): number {
    const schemes = this.#credentials.provers.keys().reduce((flags, { flag }) => flags | flag, 0);
    return this.certificate.scheme.nid << 16 | Status.enabled | schemes |
      (this.isPrivate ? Status.private : 0) | (this.epoch ? Status.leapValues : 0);
  }

  /** When the present signatures were begun; 0 while the clock is not fit to sign with. */
  get epoch(): number {
    this.#refreshIfDue();
    if (!this.deps.synchronised()) return 0;
    if (this.#epoch === 0) {
      this.#epoch = stampOf(this.deps.now());
      this.#statements.clear();
      this.deps.record(undefined, `signature update ts ${this.#epoch}`);
    }
    return this.#epoch;
  }

  /** The clock has been stepped, so that what was signed may now lie in the future. */
  forgetSignatures(): void {
    this.#epoch = 0;
  }

  session(path: Path): Session {
    return new Session(this.deps.digest, path);
  }

  /**
   * The cookies that a client may hold, the one to give out first. Each follows from our keys, the
   * addresses and the `revoke` period, so that a server keeps no state and a restart loses none.
   */
  *cookiesFor({ source, destination }: Path): Generator<number, void> {
    const present = Math.floor(this.deps.now() / 2 ** this.deps.lifetimes.revoke);
    for (const age of COOKIE_AGES) {
      const text = `${this.#credentials.fingerprint} ${present - age} ${source} ${destination}`;
      yield viewOf(digest("sha256", new TextEncoder().encode(text))).getUint32(0);
    }
  }

  /** A host's name, or any value, as ASSOC messages and CERT requests carry it. */
  unsigned(value: string, filestamp: number): Statement {
    const timestamp = this.epoch;
    return { timestamp, filestamp, value: new TextEncoder().encode(value), signature: NO_BYTES };
  }

  introduction(): Statement {
    return this.unsigned(this.name, this.status);
  }

  /** Signs a value now, if the clock allows. */
  sign({ value, filestamp }: Stamped<Uint8Array>): Statement {
    if (!this.epoch) return { timestamp: 0, filestamp, value, signature: NO_BYTES };
    const content = { timestamp: stampOf(this.deps.now()), filestamp, value };
    const { signKey } = this.#credentials;
    const signature = sign(
      signKey,
      this.certificate.scheme,
      signedPart(content),
      this.deps.random,
    );
    return { ...content, signature };
  }

  /** The same for a value that is sent often: its signature lasts for the epoch. */
  signOnce(stamped: Stamped<Uint8Array>): Statement {
    if (!this.epoch) return this.sign(stamped);
    const key = `${stamped.filestamp} ${stamped.value.toHex()}`;
    const statement = this.#statements.get(key) ?? this.sign(stamped);
    if (this.#statements.size >= MAX_CACHED_STATEMENTS) this.#statements.clear();
    // One that is older than its file would be refused, so it is not kept.
    if (!precedes(statement.timestamp, statement.filestamp)) this.#statements.set(key, statement);
    return statement;
  }

  /** What to show of `subject`: best our own trusted certificate, next one that leads to another. */
  findCertificate(subject: string): Stamped<Certificate> | undefined {
    if (this.isPrivate) return undefined;
    const own = this.#credentials.certificate;
    const held = [
      ...own.value.role === "trusted" ? [own] : [],
      ...[...this.trails.values()].flat(),
    ];
    const named = held.filter(({ value }) => value.subject === subject);
    return named.find(({ value }) => value.notAfter >= this.deps.now()) ?? named[0];
  }

  recordFault(address: IpAddress | undefined, fault: Fault, message?: Message): void {
    const type = (message ? typeOf(message) : 0).toString(16).padStart(4, "0");
    this.deps.record(address, `${type}0000 ${message?.associationId ?? 0} ${fault.event}`);
  }

  /** Done on demand, so that an idle daemon needs no timer. */
  #refreshIfDue(): void {
    const now = this.deps.monotonic();
    if (now - this.#refreshedAt < 2 ** this.deps.lifetimes.revoke) return;
    this.#refreshedAt = now;
    this.forgetSignatures();
  }
}
