/** The way to one daemon: finding its address, and one request with its retry, in bounded time. */

import {
  canonicalAddress,
  type Endpoint,
  type Family,
  interleaveFamilies,
  isLoopback,
  NTP_PORT,
  splitHostPort,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { QuerySocket } from "../../host/machine.ts";
import type { Network } from "./environment.ts";
import { Incomplete, Interrupted, Unreachable } from "./failures.ts";

export const DEFAULT_HOST = "localhost";
export const DEFAULT_TIMEOUT: Seconds = 5;
export const ATTEMPTS = 2;
/** How long a wait may keep Ctrl-C from being seen. */
const SLICE: Seconds = 0.1;

/** Read at each request, so they may change. */
export interface LinkSettings {
  /** For each attempt. */
  readonly timeout: Seconds;
  readonly interrupted?: boolean;
  trace?(direction: "sent" | "received", packet: Uint8Array): void;
}

/** Takes the packets that come, until it has the reply. `part` is for one that belongs to it. */
export type Collector<Reply> = (packet: Uint8Array) => Reply | "part" | undefined;

/** The addresses of `host` or `host:port`, best first, and the second of the other family. */
export async function locate(
  environment: Network,
  host: string,
  family?: Family,
): Promise<Endpoint[]> {
  const parts = splitHostPort(host);
  if (!parts) throw new Unreachable(`${host}: the port must be a number from 1 to 65535`);
  const literal = canonicalAddress(parts.host);
  const found = literal ? { addresses: [literal] } : await environment.resolve(parts.host, family);
  if ("error" in found) throw new Unreachable(`${parts.host}: ${found.error}`);
  if (found.addresses.length === 0) throw new Unreachable(`${parts.host}: it has no address`);
  return interleaveFamilies(found.addresses).map((address) => ({
    address,
    port: parts.port ?? NTP_PORT,
  }));
}

export class Link {
  /** The first is the one in use. Once one has answered, it is the only one. */
  #endpoints: Endpoint[] = [];
  #socket?: QuerySocket;

  constructor(
    private readonly environment: Network,
    readonly host: string,
    private readonly settings: LinkSettings,
    private readonly family?: Family,
  ) {}

  /** Known after an exchange. */
  get endpoint(): Endpoint {
    return this.#endpoints[0];
  }

  /** Whether this is the machine's own daemon, on the port that only root can take. */
  async isLocal(): Promise<boolean> {
    await this.#locate();
    return this.#endpoints.every(({ address, port }) => isLoopback(address) && port === NTP_PORT);
  }

  /** @param hint What may be wrong if nothing comes back. */
  async exchange<Reply extends object>(
    request: Uint8Array,
    newCollector: () => Collector<Reply>,
    hint: string,
  ): Promise<Reply> {
    await this.#locate();
    let heard = false;
    for (let attempts = 0; attempts < ATTEMPTS;) {
      try {
        const reply = await this.#attempt(request, newCollector());
        if (reply) this.#endpoints.length = 1;
        if (typeof reply === "object") return reply;
        heard ||= reply === "part";
        attempts++;
        if (this.#endpoints.length > 1) this.#endpoints.push(this.#leave());
      } catch (error) {
        if (!(error instanceof SystemError)) throw error;
        // A name such as localhost has several addresses, and the daemon may listen on only one.
        this.#leave();
        if (this.#endpoints.length > 0) continue;
        const portClosed = error.code === "ECONNREFUSED";
        const advice = portClosed ? "; is ntpd running?" : "";
        throw new Unreachable(`${this.host}: ${error.reason}${advice}`, portClosed);
      }
    }
    if (heard) throw new Incomplete();
    throw new Unreachable(`${this.host}: timed out, nothing received; ${hint}`);
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  async #locate(): Promise<void> {
    if (this.#endpoints.length > 0) return;
    this.#endpoints = await locate(this.environment, this.host, this.family);
  }

  /** Gives up the address in use, and returns it. */
  #leave(): Endpoint {
    this.close();
    return this.#endpoints.splice(0, 1)[0];
  }

  async #attempt<Reply extends object>(
    request: Uint8Array,
    collect: Collector<Reply>,
  ): Promise<Reply | "part" | undefined> {
    const { environment, settings } = this;
    const socket = this.#socket ??= environment.connect(this.#endpoints[0]);
    settings.trace?.("sent", request);
    socket.send(request);
    const deadline = environment.monotonic() + settings.timeout;
    let progress: "part" | undefined;
    for (let left = settings.timeout; left > 0; left = deadline - environment.monotonic()) {
      if (settings.interrupted) throw new Interrupted();
      const packet = await socket.receive(Math.min(left, SLICE));
      if (!packet) {
        await environment.sleep(0);
        continue;
      }
      settings.trace?.("received", packet);
      const reply = collect(packet);
      if (typeof reply === "object") return reply;
      progress ??= reply;
    }
    return progress;
  }
}
