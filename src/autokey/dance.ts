/** One association's dance: what to ask of the other host next, and what to make of a response. */

import type { IpAddress } from "../base/address.ts";
import { TokenBucket } from "../base/rate_limit.ts";
import { compactDate } from "../base/text.ts";
import type { Seconds } from "../base/time.ts";
import { quote } from "../wire/mode6_data.ts";
import type { Credentials } from "./credentials.ts";
import { attempt, Fault } from "./fault.ts";
import { encodeRsaPublicKey } from "./formats/keys.ts";
import type { LocalHost } from "./local_host.ts";
import { type Message, type Operation, type Statement, Status, timeOfStamp } from "./message.ts";
import { RemoteHost } from "./remote_host.ts";

/** After this, as in ntpd, a dance is done again, to renew certificates and leap values. */
const LIFETIME: Seconds = 2 ** 19;
/** Bad responses in a row after which what was learnt must be wrong, or out of date. */
const MAX_FAILURES = 3;
/** The most good packets between two tries at a request that time does not depend on. */
const MAX_REST = 256;
/** Signatures checked at once on key lists that were not asked for; then one a second. */
const UNASKED_BURST = 8;

type Step = keyof RemoteHost & `take${string}`;

const STEPS: Partial<Record<Operation, Step>> = {
  cert: "takeCertificate",
  iff: "takeIdentity",
  gq: "takeIdentity",
  mv: "takeIdentity",
  cookie: "takeCookie",
  auto: "takeAnchor",
  sign: "takeSignedCertificate",
  leap: "takeLeapValues",
};

export class Dance {
  /** Undefined until the other host has introduced itself. */
  remote?: RemoteHost;
  address?: IpAddress;
  problem?: string;
  #asked?: Message;
  #credentials?: Credentials;
  #begunAt: Seconds = 0;
  #failures = 0;
  #optionalTries = 0;
  #rest = 0;
  #warnedUnchecked = false;
  readonly #unasked = new TokenBucket(UNASKED_BURST);

  /** @param group The group that the other host must prove to be of. */
  constructor(private readonly local: LocalHost, private readonly group: string | undefined) {}

  get proventic(): boolean {
    return this.remote?.has(Status.proventic) ?? false;
  }

  /** Whether it would be better begun again. */
  get stale(): boolean {
    const { local } = this;
    return this.remote !== undefined &&
      (this.#credentials !== local.credentials ||
        local.deps.monotonic() - this.#begunAt > LIFETIME);
  }

  get failing(): boolean {
    return this.#failures >= MAX_FAILURES;
  }

  restart(): void {
    this.remote = this.#asked = undefined;
    this.#failures = this.#optionalTries = this.#rest = 0;
  }

  close(): void {
    this.local.trails.delete(this);
  }

  /** The next step towards knowing who the other host is; undefined once that is known. */
  get nextProof(): Operation | undefined {
    const { remote } = this;
    if (!remote) return "assoc";
    if (!remote.has(Status.cert)) return "cert";
    return remote.has(Status.verified) ? undefined : remote.identity?.scheme.name;
  }

  /** SIGN or LEAP, if one is due. They are tried ever more rarely, since each displaces time. */
  get nextOptional(): Operation | undefined {
    const { remote } = this;
    if (!remote || !this.proventic || !this.local.epoch || this.#rest > 0) return undefined;
    const wanted = (["sign", "leap"] as const).filter((name) => !remote.has(Status[name]));
    return wanted[this.#optionalTries % wanted.length];
  }

  /** The request for the next packet, if it is to carry one. */
  ask(operation: Operation | undefined, associationId: number): Message | undefined {
    if (operation === "sign" || operation === "leap") {
      this.#rest = Math.min(2 ** ++this.#optionalTries, MAX_REST);
    }
    if (!operation) return undefined;
    const statement = this.#statementFor(operation);
    return this.#asked = { operation, kind: "request", associationId, statement };
  }

  /** The last request was not sent after all. */
  withdraw(): void {
    this.#asked = undefined;
    this.#rest = 0;
  }

  /** Begins anew with the host that an ASSOC message names. */
  meet(introduction: Message, ownId: number): boolean {
    const remote = attempt(() => new RemoteHost(this.local, introduction, this.group));
    if (remote instanceof Fault) return this.reject(remote, introduction);
    this.restart();
    this.remote = remote;
    this.#credentials = this.local.credentials;
    this.#begunAt = this.local.deps.monotonic();
    this.#record(
      `assoc ${ownId} ${remote.associationId} host ${remote.name} ${remote.scheme.longName}`,
    );
    return true;
  }

  /** Whether this is the response to the last request. A peer puts its own ID in that to ASSOC. */
  awaits({ operation, kind, associationId }: Message): boolean {
    return kind !== "request" && operation === this.#asked?.operation &&
      (operation === "assoc" || associationId === this.#asked.associationId);
  }

  /** Takes the response that is awaited. `waiting`: the other host cannot give it yet. */
  take(response: Message, ownId: number): "advanced" | "waiting" | "failed" {
    const { operation, kind, statement } = response;
    this.#asked = undefined;
    if (kind === "error") {
      this.reject(
        new Fault(
          "protocol",
          `it refused our ${operation.toUpperCase()} request: see its cryptostats`,
        ),
        response,
      );
      return "failed";
    }
    if (operation === "assoc") return this.meet(response, ownId) ? "advanced" : "failed";
    if (statement?.timestamp) return this.#apply(response, statement) ? "advanced" : "failed";
    this.problem = operation === "cert"
      ? "it has no certificate to show yet: it must be synchronised, and trusted (ntp-keygen -T) or the client of a trusted host"
      : "it is not synchronised, or is busy";
    return "waiting";
  }

  /** Takes an AUTO response that was not asked for, as comes with the first key of a new list. */
  overhear(response: Message): boolean {
    const { statement } = response;
    if (!statement?.timestamp || !this.remote?.has(Status.verified)) return false;
    return (this.remote.chain?.yieldsTo(statement) ?? true) &&
      this.#unasked.spend(1, this.local.deps.monotonic()) && this.#apply(response, statement);
  }

  /** Notes a bad field. Always false. */
  reject(fault: Fault, message?: Message): false {
    this.local.recordFault(this.address, fault, message);
    if (fault.message !== this.problem) this.local.deps.warn(this.address, fault.message);
    this.problem = fault.message;
    this.#failures++;
    return false;
  }

  /** A packet has passed every test, so whatever failed before it was not the other host's. */
  confirm(): void {
    if (this.#rest > 0) this.#rest--;
    this.#failures = 0;
    this.problem = undefined;
  }

  /** @param implied Flags for the steps that this kind of dance does without. */
  variables(implied = 0): Record<string, string> {
    const { remote, group } = this;
    const ident = group === undefined ? undefined : { ident: quote(group) };
    if (!remote) return { ...ident };
    const { chain, identity } = remote;
    const proof = this.local.isPrivate ? "pc" : identity?.scheme.name ?? "unchecked";
    return {
      host: quote(remote.name),
      flags: `0x${(remote.flags | implied).toString(16)}`,
      signature: quote(remote.scheme.longName),
      ...ident,
      identity: quote(remote.has(Status.verified) ? proof : "pending"),
      ...chain && {
        initsequence: String(chain.lastIndex),
        initkey: `0x${chain.firstId.toString(16)}`,
        timestamp: compactDate(timeOfStamp(chain.statement.timestamp, this.local.deps.now())),
      },
    };
  }

  #statementFor(operation: Operation): Statement | undefined {
    const { local, remote } = this;
    const { hostKey, certificate } = local.credentials;
    if (operation === "assoc" || !remote) return local.introduction();
    if (operation === "cert") return local.unsigned(remote.trail.wanted, local.epoch);
    if (operation === "cookie") {
      return local.signOnce({ ...hostKey, value: encodeRsaPublicKey(hostKey.value) });
    }
    if (operation === "sign") {
      return local.signOnce({ ...certificate, value: certificate.value.bytes });
    }
    return operation === remote.identity?.scheme.name
      ? local.signOnce(remote.challenge())
      : undefined;
  }

  #apply(response: Message, statement: Statement): boolean {
    const { local, remote } = this;
    const step = STEPS[response.operation];
    if (!remote || !step) return false;
    const line = attempt(() => remote[step](statement));
    if (line instanceof Fault) return this.reject(line, response);
    this.#record(line);
    this.#failures = 0;
    if (step === "takeSignedCertificate" || step === "takeLeapValues") {
      this.#optionalTries = this.#rest = 0;
    }
    if (
      step === "takeSignedCertificate" && remote.signedCertificate &&
      !remote.trail.includes(local.name)
    ) {
      local.trails.set(this, [remote.signedCertificate, ...remote.trail.links]);
    }
    if (!this.proventic) return true;
    this.problem = undefined;
    if (!remote.identity && !local.isPrivate && !this.#warnedUnchecked) {
      this.#warnedUnchecked = true;
      this.#record(`identity of ${remote.name} not checked`);
      local.deps.warn(
        this.address,
        `no identity was checked, so any host could pass for ${remote.name}: set \`ident\``,
      );
    }
    return true;
  }

  #record(text: string): void {
    this.local.deps.record(this.address, text);
  }
}
