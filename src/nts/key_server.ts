/** Serves key exchanges, with bounds on their number, their length and their share of the thread. */

import { type Endpoint, formatEndpoint, type IpAddress, NTP_PORT } from "../base/address.ts";
import { ConnectionLimit } from "../base/connection_limit.ts";
import { Fatal, hasCode } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import { messageOf } from "../base/text.ts";
import { type Seconds, toUnix } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import { describeLapse, formatDate, isValidAt } from "../base/validity.ts";
import type { Config } from "../config/config.ts";
import { addressesToBind, isOptionalBind } from "../daemon/interface_rules.ts";
import type { Steering } from "../daemon/steering.ts";
import type { Host } from "../host/host.ts";
import {
  type IncomingConnection,
  type Steps,
  type Tls,
  type TlsContext,
  TlsError,
  type TlsServer,
  TlsStream,
} from "../host/tls.ts";
import { Restrict } from "../wasm/access_list.ts";
import type { Responder } from "../wasm/responder.ts";
import { makeCookie } from "./cookies.ts";
import type { Counts } from "./counters.ts";
import { readMessage } from "./message.ts";
import {
  COOKIE_COUNT,
  encodeBadRequest,
  encodeGrant,
  encodeInternalError,
  KEY_EXCHANGE_PROTOCOL,
  KeyExchangeError,
  LONGEST_REQUEST,
  refusalOf,
  sessionKeys,
} from "./records.ts";
import { RenewingContext } from "./renewing.ts";

export interface KeyServerDependencies {
  readonly host: Pick<Host, "files" | "interfaces" | "monotonic">;
  readonly config: Config;
  readonly log: Log;
  readonly responder: Responder;
  readonly steering: Pick<Steering, "now">;
}

const TIMEOUT: Seconds = 5;
/** Bytes from one client: its handshake and its request. */
const MAX_BYTES = 12288;
/** Of the thread's time, at the most. The rest is kept for serving time. */
const SHARE = 0.5;
const WARNING_INTERVAL: Seconds = 600;

/** Reads the certificate and its key. */
export function serverContext(tls: Tls, nts: Config["nts"]): TlsContext {
  const options = { ...nts, protocol: KEY_EXCHANGE_PROTOCOL };
  return tls.serverContext(options, nts.certificate, nts.privateKey);
}

export class KeyServer {
  readonly #context: RenewingContext;
  readonly #server: TlsServer;
  readonly #connections = new ConnectionLimit<Timer>();
  readonly #listeners = new Map<IpAddress, Timer>();
  /** Addresses whose failure has been logged. */
  readonly #refused = new Set<IpAddress>();
  #lapsed = false;

  /** Throws a `Fatal` if the certificate cannot be used, or the port cannot be had. */
  constructor(
    private readonly deps: KeyServerDependencies,
    tls: Tls,
    private readonly counts: Counts,
  ) {
    const { config: { nts }, log } = deps;
    this.#server = tls.server(SHARE);
    this.#context = new RenewingContext(deps, [nts.certificate, nts.privateKey], () => {
      const context = serverContext(tls, nts);
      log.info(
        `NTS: read ${nts.certificate}, valid until ${formatDate(context.validity.notAfter)}`,
      );
      return context;
    });
    try {
      this.#context.current();
    } catch (error) {
      throw new Fatal(`NTS: ${messageOf(error)}: check the \`nts\` lines`);
    }
    this.#followInterfaces(true);
  }

  /** Follows the host's addresses and the certificate's files. */
  update(): void {
    const { config, log, steering } = this.deps;
    this.#followInterfaces(false);
    const [{ validity }, now] = [this.#context.current(), toUnix(steering.now().time)];
    const lapsed = !isValidAt(validity, now);
    if (lapsed && !this.#lapsed) {
      log.warning(
        `NTS: ${config.nts.certificate} ${describeLapse(validity, now)}, and this host's clock ` +
          `says ${formatDate(now)}: clients will refuse it`,
      );
    }
    this.#lapsed = lapsed;
  }

  reload(): void {
    this.#context.expire();
  }

  stop(): void {
    for (const each of [...this.#listeners.values(), ...this.#connections.members]) each.cancel();
    this.#context.close();
  }

  #followInterfaces(starting: boolean): void {
    const { config, host, log } = this.deps;
    const addresses = addressesToBind(config, host.interfaces());
    for (const [address, listener] of this.#listeners) {
      if (addresses.includes(address)) continue;
      listener.cancel();
      this.#listeners.delete(address);
    }
    for (const address of addresses.filter((address) => !this.#listeners.has(address))) {
      const local = { address, port: config.nts.port };
      try {
        this.#listeners.set(address, this.#listen(local));
        this.#refused.delete(address);
        log.info(`NTS: serving key exchanges on ${formatEndpoint(local)}`);
      } catch (error) {
        const optional = isOptionalBind(config, address);
        if (starting && !optional && hasCode(error, "EADDRINUSE", "EACCES")) {
          throw new Fatal(`NTS: ${messageOf(error)}: choose another port with \`nts port N\``);
        }
        if (!this.#refused.has(address)) log.warning(`NTS: ${messageOf(error)}`);
        this.#refused.add(address);
      }
    }
  }

  #listen(local: Endpoint): Timer {
    const { host, log } = this.deps;
    const throttle = new Throttle(() => host.monotonic(), 1, WARNING_INTERVAL);
    const failed = (error: unknown) => {
      if (throttle.admit() === undefined) return;
      log.warning(`NTS: key exchanges on ${formatEndpoint(local)} must wait: ${messageOf(error)}`);
    };
    return this.#server.listen(local, (connection) => this.#admit(connection), failed);
  }

  #admit(connection: IncomingConnection): void {
    const { config, responder, log } = this.deps;
    const { from } = connection;
    if (responder.access.flagsFor(from) & (Restrict.ignore | Restrict.noserve)) {
      responder.count("restricted");
      return connection.refuse();
    }
    if (this.#connections.size >= config.nts.maxConnections) this.#connections.evict()?.cancel();
    const conversation = connection.converse({
      maxBytes: MAX_BYTES,
      timeout: TIMEOUT,
      context: () => this.#context.current(),
      steps: (stream) => this.#serve(stream),
      ended: (ending) => {
        this.#connections.remove(conversation);
        if ("result" in ending) return;
        log.debug(`NTS: connection from ${from.address}: ${messageOf(ending.error)}`);
      },
    });
    this.#connections.add(conversation, from.address);
  }

  *#serve(stream: TlsStream): Steps<void> {
    let granted = false;
    try {
      yield* stream.accept();
      if (stream.protocol !== KEY_EXCHANGE_PROTOCOL) throw new KeyExchangeError("it uses no ALPN");
      const refusal = yield* judgeRequest(stream);
      const grant = refusal ? undefined : this.#grant(stream);
      stream.write(refusal ?? grant ?? encodeInternalError());
      yield* stream.finish();
      granted = grant !== undefined;
    } finally {
      this.counts[granted ? "ke_serves_good" : "ke_serves_bad"]++;
    }
  }

  /** Undefined if the fault is ours. */
  #grant(stream: TlsStream): Uint8Array | undefined {
    const { config: { nts, port: ownPort, extraPort }, responder, log } = this.deps;
    const port = nts.ntpPort ?? extraPort ?? (ownPort || NTP_PORT);
    try {
      const keys = sessionKeys((...args) => stream.exportKey(...args));
      return encodeGrant({
        cookies: Array.from({ length: COOKIE_COUNT }, () => makeCookie(responder, keys)),
        server: nts.ntpServer,
        port: port === NTP_PORT ? undefined : port,
      });
    } catch (error) {
      log.error(`NTS: cannot make cookies: ${messageOf(error)}`);
    }
  }
}

function* judgeRequest(stream: TlsStream): Steps<Uint8Array | undefined> {
  try {
    return refusalOf(yield* readMessage(stream, LONGEST_REQUEST));
  } catch (error) {
    // Too long, cut short or too slow: each is a bad request (RFC 8915 section 4.1.3).
    const bad = error instanceof KeyExchangeError || error instanceof TlsError ||
      hasCode(error, "ETIMEDOUT");
    if (!bad) throw error;
    return encodeBadRequest();
  }
}
