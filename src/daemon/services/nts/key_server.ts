/** Serves key exchanges, with bounds on their number, their length and their share of the thread. */

import { makeCookie } from "../../../auth/nts/cookies.ts";
import {
  COOKIE_COUNT,
  encodeBadRequest,
  encodeGrant,
  KEY_EXCHANGE_PROTOCOL,
  KeyExchangeError,
  LONGEST_REQUEST,
  refusalOf,
  sessionKeys,
} from "../../../auth/nts/records.ts";
import { describeLapse, formatDate, isValidAt } from "../../../auth/nts/validity.ts";
import { Restrict } from "../../../core/access_list.ts";
import { type Endpoint, formatEndpoint, type IpAddress, NTP_PORT } from "../../../core/address.ts";
import { Fatal, hasCode } from "../../../core/errors.ts";
import type { Timer } from "../../../core/host.ts";
import { messageOf } from "../../../core/text.ts";
import { type Seconds, toUnix } from "../../../core/time.ts";
import type { EventLoop } from "../../../os/event_loop.ts";
import { closeDescriptor } from "../../../os/libc.ts";
import { TlsContext } from "../../../os/tls/context.ts";
import { Pacer } from "../../../os/tls/pacer.ts";
import { acceptStream, linger, listenStream } from "../../../os/tls/socket.ts";
import { converse, type Steps } from "../../../os/tls/steps.ts";
import { TlsStream } from "../../../os/tls/stream.ts";
import type { Daemon } from "../../daemon.ts";
import { addressesToBind } from "../../interface_rules.ts";
import type { Counts } from "./counters.ts";
import { Crowd } from "../crowd.ts";
import { readMessage } from "./message.ts";
import { RenewingContext } from "./renewing.ts";

const TIMEOUT: Seconds = 5;
/** Bytes from one client: its handshake and its request. */
const ALLOWANCE = 12288;
/** Of the thread's time, at the most. The rest is kept for serving time. */
const SHARE = 0.25;
/** After a failed `accept`, which would otherwise fail again at once. */
const ACCEPT_PAUSE: Seconds = 0.25;

export class KeyServer {
  readonly #context: RenewingContext;
  readonly #pacer: Pacer;
  readonly #crowd = new Crowd<Timer>();
  readonly #listeners = new Map<IpAddress, Timer>();
  /** Addresses whose failure has been logged. */
  readonly #refused = new Set<IpAddress>();
  #lapsed = false;

  /** Throws a `Fatal` if the certificate cannot be used, or the port cannot be had. */
  constructor(
    private readonly daemon: Daemon,
    private readonly loop: EventLoop,
    private readonly counts: Counts,
  ) {
    const { config: { nts }, log } = daemon;
    this.#pacer = new Pacer(loop, SHARE);
    this.#context = new RenewingContext(daemon, [nts.certificate, nts.privateKey], () => {
      const options = { ...nts, protocol: KEY_EXCHANGE_PROTOCOL };
      const context = TlsContext.server(options, nts.certificate, nts.privateKey);
      log.info(
        `NTS: read ${nts.certificate}, valid until ${formatDate(context.validity.notAfter)}`,
      );
      return context;
    });
    try {
      this.#context.current();
    } catch (error) {
      throw new Fatal(`NTS: ${messageOf(error)}: check \`nts cert\` and \`nts key\``);
    }
    this.#followInterfaces(true);
  }

  /** Follows the host's addresses and the certificate's files. */
  update(): void {
    const { config, log, steering } = this.daemon;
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
    for (const each of [...this.#listeners.values(), ...this.#crowd.members]) each.cancel();
    this.#context.close();
  }

  #followInterfaces(starting: boolean): void {
    const { config, host, log } = this.daemon;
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
        // 127.0.0.1 is opened unasked beside the listed addresses, so it is no loss.
        const courtesy = address === "127.0.0.1" && addresses.length > 1;
        if (starting && !courtesy && hasCode(error, "EADDRINUSE", "EACCES")) {
          throw new Fatal(`NTS: ${messageOf(error)}: choose another port with \`nts port N\``);
        }
        if (!this.#refused.has(address)) log.warning(`NTS: ${messageOf(error)}`);
        this.#refused.add(address);
      }
    }
  }

  #listen(local: Endpoint): Timer {
    const { loop } = this;
    const listener = listenStream(local);
    const wait = (): Timer =>
      loop.watch(listener, () => {
        waiting.cancel();
        this.#pacer.run(accept);
      });
    const accept = () => {
      try {
        const client = acceptStream(listener);
        if (client) this.#admit(client.descriptor, client.from);
        waiting = wait();
      } catch (error) {
        this.daemon.log.debug(`NTS: ${messageOf(error)}`);
        waiting = loop.after(ACCEPT_PAUSE, () => waiting = wait());
      }
    };
    let waiting = wait();
    return {
      cancel: () => {
        waiting.cancel();
        this.#pacer.withdraw(accept);
        closeDescriptor(listener);
      },
    };
  }

  #admit(descriptor: number, from: Endpoint): void {
    const { config, responder, log } = this.daemon;
    if (responder.access.flagsFor(from) & (Restrict.ignore | Restrict.noserve)) {
      responder.count("restricted");
      return closeDescriptor(descriptor);
    }
    if (this.#crowd.size >= config.nts.maxConnections) this.#crowd.evict()?.cancel();
    const conversation = converse(this.loop, {
      descriptor,
      steps: this.#serve(descriptor),
      timeout: TIMEOUT,
      pacer: this.#pacer,
      ended: (ending) => {
        this.#crowd.remove(conversation);
        if ("result" in ending) return;
        log.debug(`NTS: connection from ${from.address}: ${messageOf(ending.error)}`);
      },
    });
    this.#crowd.add(conversation, from.address);
  }

  *#serve(socket: number): Steps<void> {
    const stream = new TlsStream(this.#context.current(), socket, ALLOWANCE);
    let granted = false;
    try {
      yield* stream.accept();
      if (stream.protocol !== KEY_EXCHANGE_PROTOCOL) throw new KeyExchangeError("it uses no ALPN");
      const refusal = yield* judgeRequest(stream);
      stream.write(refusal ?? this.#grant(stream));
      yield* stream.finish();
      granted = !refusal;
    } finally {
      stream.close();
      this.counts[granted ? "ke_serves_good" : "ke_serves_bad"]++;
    }
    yield* linger(socket);
  }

  #grant(stream: TlsStream): Uint8Array {
    const { config: { nts, port: ownPort }, responder } = this.daemon;
    const keys = sessionKeys((...args) => stream.exportKey(...args));
    const port = nts.ntpPort ?? (ownPort || NTP_PORT);
    return encodeGrant({
      cookies: Array.from({ length: COOKIE_COUNT }, () => makeCookie(responder, keys)),
      server: nts.ntpServer,
      port: port === NTP_PORT ? undefined : port,
    });
  }
}

function* judgeRequest(stream: TlsStream): Steps<Uint8Array | undefined> {
  try {
    return refusalOf(yield* readMessage(stream, LONGEST_REQUEST));
  } catch (error) {
    if (!(error instanceof KeyExchangeError)) throw error;
    return encodeBadRequest();
  }
}
