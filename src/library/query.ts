/** Asking one server for the time, by the means of `sntp`. */

import { interleaveFamilies, type IpAddress, NTP_PORT } from "../base/address.ts";
import { SystemError } from "../base/errors.ts";
import type { Seconds } from "../base/time.ts";
import { resolveOnce } from "../host/lookup.ts";
import { BURST_SPACING } from "../sync/polling.ts";
import { TOLERANCE } from "../sync/sample.ts";
import { Exchanges } from "../tools/sntp/exchange.ts";
import { withNts } from "../tools/sntp/protection.ts";
import { checkAuthorities, checkOptions, failure, parseServer, translate } from "./checks.ts";
import { DEFAULT_TIMEOUT_MILLISECONDS, withDeadline } from "./deadline.ts";
import { NtpError } from "./error.ts";
import { LibraryHost, requireNetwork } from "./host.ts";

/**
 * The options of {@link query}.
 *
 * @example
 * ```ts
 * import type { QueryOptions } from "ntpd-ts";
 *
 * const options: QueryOptions = { nts: true, ca: "authority.pem", timeout: 2000 };
 * ```
 */
export interface QueryOptions {
  /** Authenticates the server by NTS, or fails. A port is then that of the key exchange. */
  readonly nts?: boolean;
  /** The path of a PEM file with the authorities that NTS trusts, in place of the usual ones. */
  readonly ca?: string;
  /** For the whole call; 5000 by default. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/**
 * What one server says of the system clock.
 *
 * @example
 * ```ts
 * import { query, type QueryResult } from "ntpd-ts";
 *
 * const result: QueryResult = await query("time.example.org");
 * const surelySlow = result.offset - result.bound > 0;
 * ```
 */
export interface QueryResult {
  /** The server's time less the system clock's. */
  readonly offset: number;
  /** The round trip. */
  readonly delay: number;
  /** The most by which `offset` can be wrong, if the server is right about its own error. */
  readonly bound: number;
  readonly stratum: number;
  /** The IP address that answered. */
  readonly address: string;
}

/** Asks the addresses of one name in turn, and again if a packet is lost. */
class Query {
  /** Why the last try gave no time. */
  problem?: NtpError;
  readonly #exchanges: Exchanges;
  readonly #target: { kind: "server"; name: string; port?: number };

  constructor(
    private readonly host: LibraryHost,
    private readonly server: string,
    private readonly nts?: { readonly ca?: string; readonly replyTimeout: Seconds },
  ) {
    const { host: name, port } = parseServer(server);
    this.#target = { kind: "server", name, port };
    const options = { reservedPort: false, version: 4, broadcastTimeout: 0 };
    const patient = { ...options, replyTimeout: BURST_SPACING };
    this.#exchanges = new Exchanges(host, patient, { trace(): void {} });
  }

  async run(): Promise<QueryResult> {
    const { name } = this.#target;
    if (this.nts) await this.host.requireTls(this.nts.ca);
    await this.host.warmUp();
    this.problem = failure("unresolved", `${name}: the resolver does not answer`);
    const found = await resolveOnce(this.host, name);
    if ("error" in found) throw failure("unresolved", `${name}: ${found.error}`);
    this.problem = undefined;
    let first: unknown;
    const addresses = interleaveFamilies(found.addresses);
    // An address that is silent joins the list again, behind the others.
    for (const address of addresses) {
      try {
        const result = await this.#ask(address);
        if (result) return result;
        addresses.push(address);
      } catch (error) {
        // An address of a family that has no route tells least.
        if (error instanceof SystemError) first ??= error;
        else if (error instanceof NtpError && error.code !== "refused") first = error;
        else throw error;
      }
    }
    throw first ?? failure("unresolved", `${name}: it has no address`);
  }

  /** Undefined if it is worth asking again. */
  async #ask(address: IpAddress): Promise<QueryResult | undefined> {
    const { host, server, nts } = this;
    const guard = nts && await withNts(host, nts)(this.#target, address);
    if (guard && "problem" in guard) throw failure("nts", `${server} ${guard.problem}`);
    const { jumps } = host.clock;
    const place = guard?.endpoint ?? { address, port: this.#target.port ?? NTP_PORT };
    const outcome = await this.#exchanges.ask(place, guard);
    if (!outcome || host.clock.jumps !== jumps) return undefined;
    if ("problem" in outcome) {
      if (outcome.unsynchronised) throw failure("unsynchronised", `${server} is not synchronised`);
      const { kiss, problem } = outcome;
      const forged = [guard?.explain("nak"), guard?.explain("failed")].includes(problem);
      throw failure(kiss ? "refused" : forged ? "nts" : "unsynchronised", `${server} ${problem}`);
    }
    const { offset, delay, distance, header: { stratum }, from } = outcome;
    if (distance === undefined) {
      throw failure("unsynchronised", `${server} does not know how wrong its clock may be`);
    }
    return {
      offset: offset * 1000,
      delay: Math.max(delay, 0) * 1000,
      bound: (distance + host.clock.precision + TOLERANCE * Math.abs(delay)) * 1000,
      stratum,
      address: from.address,
    };
  }
}

/**
 * Asks one server how far the system clock is from its own. To outvote a server that is wrong, use
 * `startClock`.
 *
 * @param server A name or an address, with `:port` if it is not the usual one.
 *
 * @example
 * ```ts
 * import { query } from "ntpd-ts";
 *
 * const { offset, bound } = await query("time.example.org", { nts: true });
 * console.log(`this clock is ${offset} ms slow, give or take ${bound}`);
 * ```
 */
export async function query(server: string, options: QueryOptions = {}): Promise<QueryResult> {
  checkOptions(options, { nts: "boolean", ca: "string", timeout: "number", signal: "AbortSignal" });
  const { nts, ca, timeout = DEFAULT_TIMEOUT_MILLISECONDS, signal } = options;
  checkAuthorities(ca);
  if (ca !== undefined && !nts) throw failure("invalid", "ca is for NTS: add nts: true");
  requireNetwork();
  const host = new LibraryHost();
  // Some of the time is left for another address, if the key exchange hangs at the first.
  const replyTimeout = Math.max(timeout / 2000, BURST_SPACING);
  const asking = new Query(host, server, nts ? { ca, replyTimeout } : undefined);
  const late = () => asking.problem ?? failure("timeout", `${server}: no reply in ${timeout} ms`);
  try {
    return await withDeadline({ timeout, signal }, () => asking.run(), late);
  } catch (error) {
    throw translate(error, "network");
  } finally {
    await host.close();
  }
}
