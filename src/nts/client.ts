/** One NTS source: when it exchanges keys, and what it does when that, or a time packet, fails. */

import { type Endpoint, familyOf, formatEndpoint, type IpAddress } from "../base/address.ts";
import type { Log } from "../base/log.ts";
import { DAY, type Seconds, toUnix, type UnixSeconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { AccessControl } from "../daemon/access_control.ts";
import type { Steering } from "../daemon/steering.ts";
import type { Host } from "../host/host.ts";
import type { Authenticator, Verdict } from "../sync/authenticator.ts";
import type { Source } from "../sync/source.ts";
import type { CookieFile, Origin, SavedSession } from "./cookie_file.ts";
import type { Counts } from "./counters.ts";
import { DateCheck } from "./date_check.ts";
import { type Exchanger, type ExchangeRequest, type ExchangeResult, locate } from "./exchange.ts";
import { COOKIE_COUNT, KEY_EXCHANGE_PORT } from "./records.ts";
import { Reserve } from "./reserve.ts";
import { Session } from "./session.ts";

export interface ClientDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly log: Log;
  readonly access: Pick<AccessControl, "addSource" | "removeSource">;
  readonly steering: Pick<Steering, "now">;
}

/** What all NTS sources of a daemon share. */
export interface ClientSide {
  readonly deps: ClientDependencies;
  readonly counts: Counts;
  /** Whether certificates' dates must wait, since the clock has yet to be set. */
  readonly datesDeferred: boolean;
  readonly clients: Set<NtsClient>;
  readonly exchange: Exchanger;
  readonly cookieFile: CookieFile;
}

const TIMEOUT: Seconds = 15;
/** Between key exchanges, until one has led to an authentic reply (RFC 8915 section 4.2). */
const RETRY = { first: 10, growth: 1.5, last: 1024 } as const;
/** Keys are renewed this often, so that a certificate that has lapsed or been distrusted tells. */
const KEY_LIFETIME: Seconds = 28 * DAY;

export class NtsClient implements Authenticator {
  readonly scheme = "nts";
  readonly keyId = 0;
  readonly proventic = true;
  /** Half of the cookies: the rest are tried on the name's next address, which may share keys. */
  readonly pollsPerAddress = COOKIE_COUNT / 2;
  problem?: string;

  readonly #tally = { granted: 0, failed: 0, naks: 0 };
  #session?: Session;
  #reserve?: Reserve;
  /** Undefined until there have been keys. */
  #negotiated?: Partial<Endpoint>;
  /** The keys are an earlier run's, and have had no reply yet. */
  #resumed = false;
  /** No key exchange has failed since the one that gave the keys. */
  #current = false;
  /** Undefined under `noval`, and for an earlier run's keys. */
  #dates?: DateCheck;
  #renewAt: Seconds = Infinity;
  /** The same for an earlier run's keys, by a clock that may have yet to be set. */
  #renewBy: UnixSeconds = Infinity;
  /** A NAK proves nothing, so it counts only if no authentic reply follows by the next poll. */
  #refused = false;
  /** A poll has found no cookie. */
  #outOfCookies = false;
  #retryDelay: Seconds = RETRY.first;
  #exchange?: Timer;
  /** Set while it is too soon for another key exchange. */
  #pause?: Timer;
  #wake?: () => void;
  #logged?: string;

  /** @param name That of the source, or of the pool that it came from. */
  constructor(
    private readonly side: ClientSide,
    private readonly source: Source,
    private readonly name: string,
  ) {
    side.clients.add(this);
  }

  get endpoint(): Endpoint | undefined {
    const { address = this.source.address, port = this.source.options.port } = this.#negotiated ??
      {};
    return address === undefined || !this.#negotiated ? undefined : { address, port };
  }

  prepare(wake: () => void): boolean {
    this.#wake = wake;
    // The server may have changed since the last run, so its silence is not borne for long.
    if (this.#resumed) this.#refused = true;
    if (!this.#session) this.#resume();
    this.#outOfCookies = !this.#session?.cookiesLeft;
    this.#exchangeIfDue();
    return !this.#outOfCookies;
  }

  seal(header: Uint8Array): Uint8Array {
    if (!this.#session) throw new RangeError("no NTS key exchange has been made");
    this.side.counts.client_send++;
    return this.#session.seal(header);
  }

  verify(packet: Uint8Array): Verdict {
    const verdict = this.#session?.verify(packet) ?? "failed";
    const good = verdict === "authentic" && this.#stands(this.#dates?.byReply(packet));
    this.side.counts[good ? "client_recv_good" : "client_recv_bad"]++;
    if (good) {
      this.#refused = this.#resumed = false;
      if (this.#current) this.#retryDelay = RETRY.first;
      if (this.#verified) this.#reserve?.refresh(this.side.deps.host.monotonic());
      this.problem = undefined;
      if (!this.#renewalDue) this.#logged = undefined;
    } else if (verdict === "nak") {
      this.#tally.naks++;
      this.#refused = true;
      this.problem = "it does not accept our NTS cookie (NTSN), so keys will be exchanged again";
      if (this.#resumed) this.#exchangeIfDue();
    } else if (verdict === "failed") {
      this.problem = "its replies fail NTS authentication: something on the way alters them";
    }
    return verdict === "authentic" && !good ? "failed" : verdict;
  }

  restart(cause: "unreachable" | "step"): void {
    if (cause === "step") this.retryNow();
  }

  /** Neither an exchange with the old address is waited for, nor the pause after it. */
  moved(): void {
    this.#exchange?.cancel();
    this.#pause?.cancel();
    this.#exchange = this.#pause = undefined;
  }

  /** Another key exchange may name another server. */
  refused(): void {
    if (this.#negotiated?.address) this.#refused = true;
  }

  variables(): Record<string, string> {
    const { endpoint } = this;
    return {
      ntscookies: String(this.#session?.cookiesLeft ?? 0),
      ntskegood: String(this.#tally.granted),
      ntskebad: String(this.#tally.failed),
      ntsnaks: String(this.#tally.naks),
      ...endpoint && { ntsserver: formatEndpoint(endpoint) },
    };
  }

  close(): void {
    this.#exchange?.cancel();
    this.#pause?.cancel();
    if (this.#verified) this.#reserve?.saveAll();
    this.#negotiate({});
    this.side.clients.delete(this);
  }

  /** For when the cause of a failure may have gone: the clock is set, or a file is put right. */
  retryNow(): void {
    this.#pause?.cancel();
    this.#pause = undefined;
    this.#exchangeIfDue();
  }

  /** Drops keys that were got without a look at the certificate's dates, if those fail now. */
  checkDates(): void {
    this.#stands(this.#dates?.byClock(this.#now()));
  }

  get #renewalDue(): boolean {
    return this.#keyLife <= 0;
  }

  get #keyLife(): Seconds {
    return Math.min(this.#renewAt - this.side.deps.host.monotonic(), this.#renewBy - this.#now());
  }

  /** Whether the certificate behind the keys has passed every check. */
  get #verified(): boolean {
    return this.#dates?.passed ?? true;
  }

  get #origin(): Origin | undefined {
    const { side, source: { address, options }, name } = this;
    const { port = KEY_EXCHANGE_PORT, ca = side.deps.config.nts.ca, noValidation } = options.nts ??
      {};
    return address ? { name, server: { address, port }, ca, noValidation } : undefined;
  }

  #resume(): void {
    const origin = this.#origin;
    const saved = origin && this.side.cookieFile.take(origin);
    if (!saved) return;
    this.#adopt(origin, saved);
    this.#resumed = true;
    this.side.deps.log.info(`${this.source.name}: NTS goes on with the cookies of the last run`);
  }

  #adopt(origin: Origin, { keys, cookies, negotiated, renewBy }: SavedSession): void {
    const { cookieFile, deps: { host } } = this.side;
    const terms = () => ({ negotiated, renewBy: this.#now() + this.#keyLife });
    this.#session = new Session(keys, cookies, (length) => host.random(length));
    this.#reserve = new Reserve(cookieFile.saverFor(origin), this.#session, terms);
    this.#negotiate(negotiated);
    [this.#renewAt, this.#renewBy] = [host.monotonic() + KEY_LIFETIME, renewBy];
  }

  #now(): UnixSeconds {
    return toUnix(this.side.deps.steering.now().time);
  }

  /** Drops the keys if there is a complaint against their certificate. */
  #stands(complaint: string | undefined): boolean {
    if (complaint === undefined) return true;
    this.#session = this.#reserve = this.#dates = undefined;
    this.source.discardSamples();
    this.#fail(complaint);
    return false;
  }

  #exchangeIfDue(): void {
    const { side, source: { options } } = this;
    const due = this.#outOfCookies || this.#refused || this.#renewalDue;
    const origin = this.#origin;
    if (!due || !origin || this.#exchange || this.#pause) return;
    const now = side.datesDeferred ? undefined : this.#now();
    const request = { ...origin, now, timeout: TIMEOUT };
    this.#exchange = side.exchange(request, (result) => {
      if ("error" in result || !result.server) return this.#conclude(request, result);
      const { host, config } = side.deps;
      const unresolved = { error: `it sends us to ${result.server}, which cannot be resolved` };
      this.#exchange = locate(host, result.server, options.family ?? config.family, (found) => {
        const best = found.find((each) => familyOf(each) === familyOf(origin.server.address)) ??
          found[0];
        this.#conclude(request, best ? result : unresolved, best);
      });
    });
  }

  #conclude(request: ExchangeRequest, result: ExchangeResult, address?: IpAddress): void {
    const { side, side: { counts, deps: { log } } } = this;
    const exchange = `NTS key exchange with ${formatEndpoint(request.server)}`;
    this.#exchange = undefined;
    this.#pause = this.#waitToRetry("error" in result && result.unreachable === true);
    this.#retryDelay = Math.min(this.#retryDelay * RETRY.growth, RETRY.last);
    this.#current = !("error" in result);
    if ("error" in result) {
      counts.ke_probes_bad++;
      this.#tally.failed++;
      return this.#fail(`${exchange} failed: ${result.error}`);
    }
    counts.ke_probes_good++;
    this.#tally.granted++;
    this.#adopt(request, {
      ...result,
      negotiated: { address, port: result.port },
      renewBy: Infinity,
    });
    const awaited = this.#outOfCookies || this.#refused;
    this.#outOfCookies = this.#refused = this.#resumed = false;
    const deferred = request.now === undefined;
    this.#dates = request.noValidation ? undefined : new DateCheck(result.validity, deferred);
    // The clock may have been set while the exchange was under way.
    if (!side.datesDeferred) this.checkDates();
    if (!this.#session) return;
    this.problem = undefined;
    if (this.source.problem?.kind === "badAuth") this.source.problem = undefined;
    const from = this.endpoint && formatEndpoint(this.endpoint);
    log.info(`${this.source.name}: ${exchange} gave ${result.cookies.length} cookies for ${from}`);
    if (awaited) this.#wake?.();
  }

  /** The wait is for the server's sake, so a new link ends one that follows from having no route. */
  #waitToRetry(unreachable: boolean): Timer {
    const { host } = this.side.deps;
    const timer = host.after(this.#retryDelay, () => this.retryNow());
    if (!unreachable) return timer;
    const watch = host.onNetworkChange?.(() => {
      this.#retryDelay = RETRY.first;
      this.retryNow();
    });
    return { cancel: () => [timer, watch].forEach((each) => each?.cancel()) };
  }

  /** A negotiated address gets the `restrict source` rule, as the configured one does. */
  #negotiate(negotiated: Partial<Endpoint>): void {
    const { access } = this.side.deps;
    if (negotiated.address) access.addSource(negotiated.address);
    if (this.#negotiated?.address) access.removeSource(this.#negotiated.address);
    this.#negotiated = negotiated;
  }

  /** Logs a cause once, though the dates in its text move on. */
  #fail(detail: string): void {
    const { source, side: { deps } } = this;
    const cause = detail.replace(/ says \S+/, "");
    this.problem = detail;
    source.problem = { kind: "badAuth", detail };
    if (cause !== this.#logged) deps.log.warning(`${source.name}: ${detail}`);
    this.#logged = cause;
  }
}
