/**
 * What has been learnt of another host since it introduced itself, and the checks on each response
 * that adds to it. A response that fails throws a `Fault`, and changes nothing.
 */

import type { UnixSeconds } from "../base/time.ts";
import { byteLength, randomBelow, toBytes } from "../wasm/bignum.ts";
import { IDENTITY_SCHEMES, type Stamped } from "./credentials.ts";
import { Fault } from "./fault.ts";
import {
  type Certificate,
  certificateFlags,
  checkLifetime,
  decodeCertificate,
  isSignedBy,
} from "./formats/certificate.ts";
import { type PublicKey, samePublicKey } from "./formats/keys.ts";
import type { IdentityScheme, Verifier } from "./identity/scheme.ts";
import type { LocalHost } from "./local_host.ts";
import {
  decodeWords,
  type Message,
  nameIn,
  precedes,
  signedPart,
  type Statement,
  Status,
  timeOfStamp,
} from "./message.ts";
import { KeyChain } from "./session.ts";
import { decryptWith, SIGNATURE_SCHEMES, type SignatureScheme, verify } from "./signature.ts";
import { Trail } from "./trail.ts";
import * as der from "./formats/der.ts";

interface Identity {
  readonly scheme: IdentityScheme;
  readonly verifier: Stamped<Verifier>;
  /** One for the whole dance: a peer's answer may cross our next packet. */
  readonly challenge: bigint;
}

/** The first scheme that the other host offers, and that we have the group's parameters for. */
function chooseIdentity(local: LocalHost, status: number, group: string): Identity {
  const offered = IDENTITY_SCHEMES.filter(({ flag }) => status & flag);
  for (const scheme of offered) {
    const verifier = local.deps.verifier(scheme, group);
    if (!verifier) continue;
    return { scheme, verifier, challenge: randomBelow(verifier.value.limit, local.deps.random) };
  }
  // Here ntpd goes on unchecked, so that an impostor need only offer nothing.
  throw new Fault(
    "identity",
    offered.length === 0
      ? `it offers no proof that it is of group ${group}: give it the group key and \`crypto ident\``
      : `ntpkey_${offered[0].name}par_${group} is missing: export it there with ntp-keygen -e`,
  );
}

function describe({ value, filestamp }: Stamped<Certificate>): string {
  const { subject, issuer, scheme: { longName, nid } } = value;
  return `${subject} ${issuer} ${
    certificateFlags(value, true)
  } ${longName} (${nid}) fs ${filestamp}`;
}

/** Each method that takes a response returns its line for cryptostats. */
export class RemoteHost {
  readonly name: string;
  readonly scheme: SignatureScheme;
  readonly trail: Trail;
  /** Undefined if no challenge is to be made. */
  readonly identity?: Identity;
  associationId: number;
  cookie?: number;
  chain?: KeyChain;
  /** Our certificate, as it has signed it. */
  signedCertificate?: Stamped<Certificate>;
  #flags: number;
  #cookieStatement?: Statement;

  /** @param introduction Its ASSOC message, which nothing vouches for. */
  constructor(
    private readonly local: LocalHost,
    readonly introduction: Message,
    private readonly group?: string,
  ) {
    this.name = nameIn(introduction);
    this.associationId = introduction.associationId;
    this.trail = new Trail(this.name);
    const status = introduction.statement?.filestamp ?? 0;
    const scheme = SIGNATURE_SCHEMES.find(({ nid }) => nid === status >>> 16);
    if (!scheme) {
      throw new Fault("digest", `its signature scheme (${status >>> 16}) is not supported`);
    }
    this.scheme = scheme;
    if (local.isPrivate !== Boolean(status & Status.private)) {
      throw new Fault("scheme", "only one side has a private certificate: give both the same one");
    }
    // The rest of the word is ours to set, whatever the other side claims.
    this.#flags = status & (0xffff0000 | Status.schemes | Status.leapValues | Status.enabled);
    if (local.isPrivate) this.#flags |= Status.cert | Status.verified | Status.sign;
    else if (group !== undefined) this.identity = chooseIdentity(local, status, group);
  }

  /** The status word. */
  get flags(): number {
    return this.#flags;
  }

  has(flag: number): boolean {
    return (this.#flags & flag) !== 0;
  }

  challenge(): Stamped<Uint8Array> {
    const { challenge, verifier } = this.#identity;
    return {
      value: toBytes(challenge, byteLength(verifier.value.limit)),
      filestamp: verifier.filestamp,
    };
  }

  takeCertificate(statement: Statement): string {
    const link = { value: decodeCertificate(statement.value), filestamp: statement.filestamp };
    this.#checkSigned(statement, (this.trail.links[0] ?? link).value.key);
    this.trail.add(link, this.#timeOf(statement, link.value));
    if (this.trail.complete) this.#flags |= Status.cert | (this.identity ? 0 : Status.verified);
    return `cert ${describe(link)}`;
  }

  takeIdentity(statement: Statement): string {
    const { scheme, verifier, challenge } = this.#identity;
    const { filestamp } = statement;
    this.#checkSigned(statement);
    if (
      scheme.renewable ? precedes(filestamp, verifier.filestamp) : filestamp !== verifier.filestamp
    ) {
      throw new Fault(
        "filestamp",
        `its ${scheme.name} key has the filestamp ${filestamp}, but our parameters ${verifier.filestamp}: export them again`,
      );
    }
    const answer = der.integersOf(der.parse(statement.value), 2);
    const identifier = this.trail.links.find(({ value }) => value.identifier)?.value.identifier;
    if (!verifier.value.accepts(challenge, answer, identifier)) {
      throw new Fault(
        "identity",
        `it failed the ${scheme.name} challenge: it lacks the key of group ${this.group}, or ours is revoked`,
      );
    }
    this.#flags |= Status.verified;
    return `${scheme.name} ${this.trail.wanted} fs ${filestamp}`;
  }

  takeCookie(statement: Statement): string {
    this.#checkFresh(statement, this.#cookieStatement);
    this.#checkSigned(statement);
    const plain = decryptWith(this.local.credentials.hostKey.value, statement.value);
    if (plain?.length !== 4) throw new Fault("cookie", "its cookie is not for our host key");
    [this.cookie] = decodeWords(plain, 1);
    this.#cookieStatement = statement;
    this.#flags |= Status.cookie | Status.proventic;
    return `cook ${this.cookie.toString(16)} ts ${statement.timestamp} fs ${statement.filestamp}`;
  }

  takeAnchor(statement: Statement): string {
    const chain = new KeyChain(statement);
    this.#checkFresh(statement, this.chain?.statement);
    this.#checkSigned(statement);
    if (this.chain?.yieldsTo(statement) ?? true) this.chain = chain;
    this.#flags |= Status.auto | Status.proventic;
    return `auto seq ${chain.lastIndex} key ${
      chain.firstId.toString(16)
    } ts ${statement.timestamp} fs ${statement.filestamp}`;
  }

  takeSignedCertificate(statement: Statement): string {
    this.#checkSigned(statement);
    const value = decodeCertificate(statement.value);
    const { subject, key } = this.local.certificate;
    const ours = value.subject === subject && samePublicKey(value.key, key);
    if (!ours || value.issuer !== this.name || !isSignedBy(value, this.#key)) {
      throw new Fault("certificate", "it did not sign our certificate as asked");
    }
    this.signedCertificate = { value, filestamp: statement.filestamp };
    this.#flags |= Status.sign;
    return `sign ${describe(this.signedCertificate)}`;
  }

  takeLeapValues(statement: Statement): string {
    this.#checkSigned(statement);
    const [taiOffset, at, expires] = decodeWords(statement.value, 3);
    const { deps } = this.local;
    // All three are zero from a host with no leap file.
    if (taiOffset > 0) {
      deps.leaps.learn({
        taiOffset,
        at: timeOfStamp(at, deps.now()),
        expires: timeOfStamp(expires, deps.now()),
      });
    }
    this.#flags |= Status.leap | Status.leapValues;
    return `leap TAI offset ${taiOffset} at ${at} expire ${expires} fs ${statement.filestamp}`;
  }

  get #identity(): Identity {
    if (!this.identity) throw new Fault("protocol", "it answers a challenge that was not made");
    return this.identity;
  }

  get #key(): PublicKey {
    const certificate = this.local.isPrivate ? this.local.certificate : this.trail.links[0]?.value;
    if (!certificate) throw new Fault("publicKey", "its certificate is not known yet");
    return certificate.key;
  }

  /** A host that needs the time has only the sender's word for it. Ours may show an expiry too. */
  #timeOf({ timestamp }: Statement, { notBefore }: Certificate): UnixSeconds {
    const { deps } = this.local;
    return Math.max(timeOfStamp(timestamp, notBefore), deps.synchronised() ? deps.now() : 0);
  }

  #checkFresh({ timestamp, filestamp }: Statement, held?: Statement): void {
    if (!held) return;
    if (precedes(timestamp, held.timestamp)) {
      throw new Fault("timestamp", "an old value was replayed");
    }
    if (precedes(filestamp, held.filestamp)) {
      throw new Fault("filestamp", "an old value was replayed");
    }
  }

  #checkSigned(statement: Statement, key: PublicKey = this.#key): void {
    const { local } = this;
    if (precedes(statement.timestamp, statement.filestamp)) {
      throw new Fault("timestamp", "its clock is behind the date of its keys");
    }
    if (!verify(key, this.scheme, signedPart(statement), statement.signature)) {
      const cure = local.isPrivate ? ": give both sides the same key and certificate" : "";
      throw new Fault("signature", `its signature is wrong${cure}`);
    }
    if (local.isPrivate) {
      checkLifetime(local.certificate, this.#timeOf(statement, local.certificate));
    }
  }
}
