/** X.509 certificates, with the meanings that Autokey gives to their extensions. */

import { equalBytes } from "../../base/bytes.ts";
import { isoDate } from "../../base/text.ts";
import { NTP_TO_UNIX, type UnixSeconds } from "../../base/time.ts";
import { fromBytes, type Random, toBytes } from "../../wasm/bignum.ts";
import { Fault } from "../fault.ts";
import { sign, SIGNATURE_SCHEMES, type SignatureScheme, verify } from "../signature.ts";
import { decodePublicKey, encodePublicKey, type PrivateKey, type PublicKey } from "./keys.ts";
import * as der from "./der.ts";

/** What a certificate says. */
export interface Claims {
  /** Common names: `host` or `host@group`. */
  readonly subject: string;
  readonly issuer: string;
  readonly notBefore: UnixSeconds;
  readonly notAfter: UnixSeconds;
  readonly key: PublicKey;
  /** `trusted` ends a trail. `private` is never sent: to hold it is to belong to the group. */
  readonly role?: keyof typeof ROLES;
  /** The subject key identifier, in which GQ keeps its public value. */
  readonly identifier?: bigint;
  readonly scheme: SignatureScheme;
}

export interface Certificate extends Claims {
  readonly bytes: Uint8Array;
  readonly signed: Uint8Array;
  readonly signature: Uint8Array;
}

/** Values of the extended key usage. */
const ROLES = { trusted: "1.3.6.1.5.5.7.48.1.11", private: "1.3.6.1.4" } as const;
const COMMON_NAME = "2.5.4.3";
const KEY_IDENTIFIER = "2.5.29.14";
const KEY_USAGE = "2.5.29.15";
const BASIC_CONSTRAINTS = "2.5.29.19";
const EXTENDED_KEY_USAGE = "2.5.29.37";
const VERSION_3 = 2n;

function commonNameOf(name: der.Node): string {
  const attributes = der.membersOf(name, 1).flatMap((part) => der.membersOf(part, 1));
  const found = attributes.map((attribute) => der.membersOf(attribute, 2))
    .find(([type]) => der.oidOf(type) === COMMON_NAME);
  const text = found && der.textOf(found[1]);
  if (!text) throw new Fault("certificate", "the certificate lacks a common name");
  return text;
}

/** By object identifier. Their values are parsed only if they are wanted. */
function extensionsOf(optional: der.Node[]): Map<string, Uint8Array> {
  const tag = optional.find((node) => der.isTagged(node, 3));
  const list = tag ? der.membersOf(der.membersOf(tag, 1)[0], 0) : [];
  return new Map(
    list.map((extension) => der.membersOf(extension, 2))
      .map((parts) => [der.oidOf(parts[0]), der.bytesOf(parts[parts.length - 1])]),
  );
}

export function decodeCertificate(bytes: Uint8Array): Certificate {
  const [body, outerAlgorithm, signature] = der.membersOf(der.parse(bytes), 3);
  const members = der.membersOf(body, 6);
  const [, algorithm, issuer, validity, subject, key, ...optional] = members
    .slice(der.isTagged(members[0], 0) ? 1 : 0);
  const oid = der.oidOf(der.membersOf(algorithm, 1)[0]);
  const scheme = SIGNATURE_SCHEMES.find((scheme) => scheme.oid === oid);
  if (!scheme || !equalBytes(der.sourceOf(algorithm), der.sourceOf(outerAlgorithm))) {
    throw new Fault("digest", `the certificate's signature scheme (${oid}) is not supported`);
  }
  const [notBefore, notAfter] = der.membersOf(validity, 2).map(der.timeOf);
  const extensions = extensionsOf(optional);
  const [usage, identifier] = [extensions.get(EXTENDED_KEY_USAGE), extensions.get(KEY_IDENTIFIER)];
  const usages = usage ? der.membersOf(der.parse(usage), 0).map(der.oidOf) : [];
  return {
    subject: commonNameOf(subject),
    issuer: commonNameOf(issuer),
    notBefore,
    notAfter,
    key: decodePublicKey(key),
    role: (["private", "trusted"] as const).find((role) => usages.includes(ROLES[role])),
    identifier: identifier && fromBytes(der.bytesOf(der.parse(identifier))),
    scheme,
    bytes: bytes.slice(),
    signed: der.sourceOf(body),
    signature: der.bytesOf(signature),
  };
}

function encodeName(name: string): der.Node {
  return der.sequence(der.set(der.sequence(der.oid(COMMON_NAME), der.text(name))));
}

function encodeExtensions({ role, identifier }: Claims): der.Node {
  const extension = (id: string, value: der.Node, ...critical: der.Node[]) =>
    der.sequence(der.oid(id), ...critical, der.octets(der.encode(value)));
  const list = [
    extension(BASIC_CONSTRAINTS, der.sequence(der.boolean(true)), der.boolean(true)),
    // digitalSignature and keyCertSign.
    extension(KEY_USAGE, der.bits(Uint8Array.of(0x84), 2)),
  ];
  if (identifier) list.push(extension(KEY_IDENTIFIER, der.octets(toBytes(identifier))));
  if (role) list.push(extension(EXTENDED_KEY_USAGE, der.sequence(der.oid(ROLES[role]))));
  return der.tagged(3, der.sequence(...list));
}

/** Its serial number is the start of its life, in NTP seconds. */
export function issueCertificate(claims: Claims, signKey: PrivateKey, random: Random): Certificate {
  const { scheme, notBefore, notAfter } = claims;
  const algorithm = der.sequence(
    der.oid(scheme.oid),
    ...scheme.keyType === "RSA" ? [der.nothing()] : [],
  );
  const body = der.sequence(
    der.tagged(0, der.integer(VERSION_3)),
    der.integer(BigInt(Math.floor(notBefore) + NTP_TO_UNIX)),
    algorithm,
    encodeName(claims.issuer),
    der.sequence(der.time(notBefore), der.time(notAfter)),
    encodeName(claims.subject),
    encodePublicKey(claims.key),
    encodeExtensions(claims),
  );
  const signature = der.bits(sign(signKey, scheme, der.encode(body), random));
  return decodeCertificate(der.encode(der.sequence(body, algorithm, signature)));
}

export function isSignedBy({ scheme, signed, signature }: Certificate, key: PublicKey): boolean {
  return verify(key, scheme, signed, signature);
}

export function isSelfSigned(certificate: Certificate): boolean {
  return certificate.subject === certificate.issuer && isSignedBy(certificate, certificate.key);
}

export function checkLifetime(
  { subject, notBefore, notAfter }: Certificate,
  now: UnixSeconds,
): void {
  if (now >= notBefore && now <= notAfter) return;
  const reason = now > notAfter
    ? `expired on ${isoDate(notAfter)}: run ntp-keygen on that host to renew it`
    : `is not valid until ${isoDate(notBefore)}: check the clock of that host`;
  throw new Fault("expired", `the certificate of ${subject} ${reason}`);
}

/** ntpd's flags for a certificate: trusted, checked, private. */
export function certificateFlags({ role }: Certificate, received: boolean): string {
  return `0x${((role === "trusted" ? 1 : role ? 8 : 0) | (received ? 4 : 0)).toString(16)}`;
}
