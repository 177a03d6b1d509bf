/** The responses to a client's or a peer's requests. */

import type { IpAddress } from "../base/address.ts";
import { DAY, type Seconds } from "../base/time.ts";
import { fromBytes } from "../wasm/bignum.ts";
import { costOfPower } from "./budget.ts";
import { IDENTITY_SCHEMES, type Stamped } from "./credentials.ts";
import { attempt, Fault } from "./fault.ts";
import {
  checkLifetime,
  decodeCertificate,
  isSelfSigned,
  issueCertificate,
} from "./formats/certificate.ts";
import { decodeRsaPublicKey, modulusOf } from "./formats/keys.ts";
import type { Prover } from "./identity/scheme.ts";
import type { LocalHost } from "./local_host.ts";
import {
  encodeWords,
  type Message,
  nameIn,
  type Operation,
  stampOf,
  type Statement,
} from "./message.ts";
import { encryptTo } from "./signature.ts";
import * as der from "./formats/der.ts";

/** Whoever asks. */
export interface Asker {
  readonly address: IpAddress;
  /** What a COOKIE request gets. */
  readonly cookie: number;
  /** What an AUTO request gets. */
  readonly anchor?: Statement;
}

/** Undefined means "not yet". */
type Answer = (host: LocalHost, request: Message, asker: Asker) => Statement | undefined;

const SIGNED_LIFETIME: Seconds = 365 * DAY;

function statementOf({ statement, operation }: Message): Statement {
  if (!statement?.value.length) throw new Fault("format", `a ${operation} request has no value`);
  return statement;
}

function proverFor(host: LocalHost, operation: Operation): Stamped<Prover> | undefined {
  const scheme = IDENTITY_SCHEMES.find(({ name }) => name === operation);
  return scheme && host.credentials.provers.get(scheme);
}

const proveIdentity: Answer = (host, request) => {
  const prover = proverFor(host, request.operation);
  if (!prover) throw new Fault("identity", `this host has no ${request.operation} key`);
  const challenge = fromBytes(statementOf(request).value) % prover.value.work.modulus;
  const answer = prover.value.answer(challenge, host.deps.random);
  return host.sign({ value: der.encode(der.integers(...answer)), filestamp: prover.filestamp });
};

/** Any host gets its certificate signed, as from ntpd: a trail shows a path, and proves no identity. */
const signCertificate: Answer = (host, request) => {
  const { value, filestamp } = statementOf(request);
  const theirs = decodeCertificate(value);
  if (host.isPrivate || theirs.subject === host.name || !isSelfSigned(theirs)) {
    throw new Fault("certificate", `the certificate of ${theirs.subject} is not one to sign`);
  }
  const now = host.deps.now();
  checkLifetime(host.certificate, now);
  const terms = {
    issuer: host.name,
    scheme: host.certificate.scheme,
    notBefore: now,
    notAfter: now + SIGNED_LIFETIME,
  };
  const { bytes } = issueCertificate(
    { ...theirs, ...terms },
    host.credentials.signKey,
    host.deps.random,
  );
  return host.sign({ value: bytes, filestamp });
};

const ANSWERS: Readonly<Record<Operation, Answer>> = {
  noop: () => undefined,
  assoc: (host) => host.introduction(),
  cert(host, request) {
    const found = host.findCertificate(nameIn(request));
    return found && host.signOnce({ value: found.value.bytes, filestamp: found.filestamp });
  },
  cookie(host, request, { cookie }) {
    const value = encryptTo(decodeRsaPublicKey(statementOf(request).value), encodeWords(cookie));
    return host.sign({ value, filestamp: host.epoch });
  },
  auto(_host, _request, { anchor }) {
    if (!anchor) {
      throw new Fault("protocol", "a key list is asked for that this host does not send");
    }
    return anchor;
  },
  leap(host) {
    const known = host.deps.leaps.values();
    const words = known ? [known.taiOffset, stampOf(known.at), stampOf(known.expires)] : [0, 0, 0];
    return host.signOnce({
      value: encodeWords(...words),
      filestamp: host.credentials.hostKey.filestamp,
    });
  },
  sign: signCertificate,
  iff: proveIdentity,
  gq: proveIdentity,
  mv: proveIdentity,
};

/** Fresh signatures that a response takes. */
const SIGNATURES: Partial<Record<Operation, number>> = { cookie: 1, sign: 2, iff: 1, gq: 1, mv: 1 };
/** Parsing and using the largest key that an asker may send. */
const ASKERS_KEY: Partial<Record<Operation, Seconds>> = { cookie: 0.001, sign: 0.005 };

/** The processor time that the response will take, roughly. */
function costOf(host: LocalHost, { operation }: Message): Seconds {
  const work = proverFor(host, operation)?.value.work;
  return (SIGNATURES[operation] ?? 0) * costOfPower(modulusOf(host.credentials.signKey)) +
    (ASKERS_KEY[operation] ?? 0) + (work ? work.powers * costOfPower(work.modulus) : 0);
}

function notYet({ operation, associationId }: Message): Message {
  return { operation, associationId, kind: "response" };
}

export function respond(host: LocalHost, request: Message, asker: Asker): Message {
  // Nothing but ASSOC is of use without a signature.
  if (!host.epoch && request.operation !== "assoc") return notYet(request);
  const statement = attempt(() => ANSWERS[request.operation](host, request, asker));
  if (!(statement instanceof Fault)) return { ...notYet(request), statement };
  const refusal: Message = { ...notYet(request), kind: "error" };
  host.recordFault(asker.address, statement, refusal);
  return refusal;
}

/** The same, within the budget for unassociated hosts. */
export function respondUnassociated(host: LocalHost, request: Message, asker: Asker): Message {
  // ASSOC costs nothing, and ntpd does not expect an empty response to it.
  const admitted = request.operation === "assoc" ||
    host.budget.admits(asker.address, costOf(host, request), host.deps.monotonic());
  return admitted ? respond(host, request, asker) : notYet(request);
}
