/** Has Samba sign replies, one at a time, without ever waiting for it. */

import type { IpAddress } from "../base/address.ts";
import { concatenate } from "../base/bytes.ts";
import { SystemError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Host, LocalStream } from "../host/host.ts";
import { decodeSignReply, encodeSignRequest } from "./signd.ts";

export interface SignerDependencies {
  readonly host: Pick<Host, "after" | "monotonic" | "connectLocal">;
  readonly log: Log;
}

export interface Job {
  readonly client: IpAddress;
  readonly keyId: Uint8Array;
  /** Called at its turn, so that the wait in the queue is before the transmit time. */
  header(): Uint8Array;
  send(packet: Uint8Array): void;
}

interface Turn {
  readonly job: Job;
  readonly header: Uint8Array;
  readonly timeout: Timer;
  received: Uint8Array;
}

export const MAX_WAITING = 256;
/** So that one host cannot fill the queue. Several may be behind one NAT. */
export const MAX_PER_CLIENT = 8;
/** For a turn, and then for the signature. Windows has given up by then. */
const PATIENCE: Seconds = 2;
const RECONNECT_DELAY: Seconds = 1;
const WARNING_INTERVAL: Seconds = 3600;
const CURES: Readonly<Record<string, string>> = {
  ENOENT: "start Samba, and give its `ntp signd socket directory` to ntpsigndsocket",
  ECONNREFUSED: "start Samba",
  EACCES: "give the directory a group that this daemon is in",
};

export class Signer {
  readonly counts = { signed: 0, refused: 0, dropped: 0 };
  readonly #warnings = new Throttle(() => this.deps.host.monotonic(), 1, WARNING_INTERVAL);
  #waiting: { readonly job: Job; readonly since: Seconds }[] = [];
  #turn?: Turn;
  #stream?: LocalStream;
  #connectAt: Seconds = -Infinity;

  constructor(private readonly deps: SignerDependencies, private readonly path: string) {}

  /** False if there is no room for it. */
  offer(job: Job): boolean {
    const theirs = this.#waiting.filter((other) => other.job.client === job.client);
    if (this.#waiting.length >= MAX_WAITING || theirs.length >= MAX_PER_CLIENT) {
      this.counts.dropped++;
      return false;
    }
    this.#waiting.push({ job, since: this.deps.host.monotonic() });
    this.#advance();
    return true;
  }

  stop(): void {
    this.#waiting = [];
    this.#finish("dropped");
    this.#disconnect();
  }

  #advance(): void {
    const { host } = this.deps;
    for (let next; !this.#turn && (next = this.#waiting.shift());) {
      if (host.monotonic() - next.since > PATIENCE || !this.#begin(next.job)) this.counts.dropped++;
    }
  }

  #begin(job: Job): boolean {
    const { host } = this.deps;
    if (!this.#stream && host.monotonic() < this.#connectAt) return false;
    try {
      this.#stream ??= this.#connect();
      const header = job.header();
      this.#stream.send(encodeSignRequest(header, job.keyId));
      const timeout = host.after(PATIENCE, () => this.#fail("it does not answer"));
      this.#turn = { job, header, timeout, received: new Uint8Array() };
      return true;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      if (!this.#stream) this.#connectAt = host.monotonic() + RECONNECT_DELAY;
      this.#disconnect();
      this.#warn(error.reason + (CURES[error.code] ? `; ${CURES[error.code]}` : ""));
      return false;
    }
  }

  #connect(): LocalStream {
    const { host } = this.deps;
    if (!host.connectLocal) throw new SystemError("EOPNOTSUPP", "this needs Linux", this.path);
    return host.connectLocal(this.path, {
      data: (bytes) => this.#receive(bytes),
      lost: () => {
        // That is how Samba refuses an account that is no computer's.
        this.#disconnect();
        this.#finish("refused");
      },
    });
  }

  #receive(bytes: Uint8Array): void {
    const turn = this.#turn;
    if (!turn) return this.#fail("it sends what was not asked for");
    turn.received = concatenate(turn.received, bytes);
    const packet = decodeSignReply(turn.received, turn.header);
    if (packet === "incomplete") return;
    if (packet === "malformed") return this.#fail("its answer is not that of ntp_signd");
    if (packet !== "refused") turn.job.send(packet);
    this.#finish(packet === "refused" ? "refused" : "signed");
  }

  #fail(reason: string): void {
    this.#warn(reason);
    this.#disconnect();
    this.#finish("dropped");
  }

  #finish(outcome: keyof Signer["counts"]): void {
    if (!this.#turn) return;
    this.#turn.timeout.cancel();
    this.#turn = undefined;
    this.counts[outcome]++;
    this.#advance();
  }

  #disconnect(): void {
    this.#stream?.close();
    this.#stream = undefined;
  }

  #warn(reason: string): void {
    if (this.#warnings.admit(this, reason) === undefined) return;
    this.deps.log.warning(`mssntp: no reply can be signed through ${this.path}: ${reason}`);
  }
}
