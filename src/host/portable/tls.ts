/**
 * The client's half of `Tls`, on Node's `node:tls`. A conversation yields promises. Node judges a
 * chain's dates by the system clock, and cannot be told not to.
 */

import { Buffer } from "node:buffer";
import { connect as connectTcp, type Socket } from "node:net";
import * as tls from "node:tls";
import { canonicalAddress, type Endpoint, formatEndpoint } from "../../base/address.ts";
import { Fatal, SystemError } from "../../base/errors.ts";
import { messageOf } from "../../base/text.ts";
import type { UnixSeconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import { describeLapse, isValidAt, type Validity } from "../../base/validity.ts";
import {
  CertificateError,
  type Conversation,
  type Ending,
  type Steps,
  type Tls,
  type TlsContext,
  TlsError,
  type TlsOptions,
  type TlsStream,
} from "../tls.ts";
import type { EventLoop } from "./event_loop.ts";
import { portableFiles as files } from "./files.ts";
import { systemError } from "./runtime.ts";

const MAX_AUTHORITIES_BYTES = 2 ** 22;
const DATE_FAULTS = ["CERT_HAS_EXPIRED", "CERT_NOT_YET_VALID"];
const NAME_FAULT = "ERR_TLS_CERT_ALTNAME_INVALID";

interface ClientContext extends TlsContext {
  readonly secure: tls.SecureContext;
  readonly protocol: string;
  readonly verify: boolean;
}

/** @param place A PEM file or a hashed directory. */
function readAuthorities(place: string): string[] {
  const paths = files.stat(place)?.kind === "directory"
    ? files.list(place).filter((name) => /^[\da-f]{8}\.\d+$/.test(name))
      .map((name) => `${place}/${name}`)
    : [place];
  const texts = paths.map((path) =>
    new TextDecoder().decode(files.read(path, MAX_AUTHORITIES_BYTES))
  )
    .filter((text) => text.includes("CERTIFICATE-----"));
  if (texts.length === 0) throw new TlsError("no PEM certificate is there");
  return texts;
}

function clientContext(
  options: TlsOptions,
  ca: string | undefined,
  verify: boolean,
): ClientContext {
  let action = `cannot read the authorities in ${ca}`;
  try {
    const authorities = verify && ca !== undefined ? readAuthorities(ca) : undefined;
    action = "cannot use the cipher suites or the curves";
    const secure = tls.createSecureContext({
      minVersion: "TLSv1.3",
      ca: authorities,
      // Without `ca`, this would have Node 20 forget those of `NODE_EXTRA_CA_CERTS`.
      allowPartialTrustChain: authorities !== undefined,
      ciphers: options.cipherSuites,
      ecdhCurve: options.groups,
    });
    const validity = { notBefore: NaN, notAfter: NaN };
    return { secure, protocol: options.protocol, verify, validity, close() {} };
  } catch (error) {
    throw new TlsError(
      `${action}: ${error instanceof SystemError ? error.reason : messageOf(error)}`,
    );
  }
}

/** The span in which every certificate of the peer's chain is valid. */
function chainValidity(socket: tls.TLSSocket): Validity {
  // A root is its own issuer.
  const chain = new Set([socket.getPeerCertificate(true)]);
  for (const { issuerCertificate } of chain) if (issuerCertificate) chain.add(issuerCertificate);
  return {
    notBefore: Math.max(...[...chain].map(({ valid_from }) => Date.parse(valid_from) / 1000)),
    notAfter: Math.min(...[...chain].map(({ valid_to }) => Date.parse(valid_to) / 1000)),
  };
}

/** Node names only a chain's last fault, so one of dates may hide another, and is never excused. */
function verifyPeer(socket: tls.TLSSocket, validity: Validity, now?: UnixSeconds): void {
  const fault = socket.authorized ? undefined : String(socket.authorizationError);
  if (fault && !DATE_FAULTS.includes(fault)) {
    throw new CertificateError(fault, fault === NAME_FAULT ? "name" : "trust", validity);
  }
  if (now !== undefined && !isValidAt(validity, now)) {
    throw new CertificateError(describeLapse(validity, now), "dates", validity);
  }
  if (!fault) return;
  const lapse = describeLapse(validity, Date.now() / 1000);
  throw new TlsError(`its certificate ${lapse}, and Node goes by the system clock alone`);
}

class NodeStream implements TlsStream {
  readonly #tcp: Socket;
  #secure?: tls.TLSSocket;
  readonly #unread: Uint8Array[] = [];
  #failure?: Error;
  #wake = () => {};

  constructor(
    private readonly server: Endpoint,
    private readonly context: ClientContext,
    private maxBytes: number,
  ) {
    this.#tcp = this.#watch(connectTcp({ host: server.address, port: server.port, noDelay: true }));
    this.#tcp.on("connect", () => this.#wake());
  }

  get protocol(): string | undefined {
    return this.#socket.alpnProtocol || undefined;
  }

  accept(): never {
    return refuseToServe();
  }

  *connect(name: string, now?: UnixSeconds): Steps<Validity> {
    const host = name.replace(/\.$|%.*/, "");
    if (!/^[^.]/.test(host)) throw new TlsError(`cannot ask for a certificate of "${name}"`);
    yield* this.#until(() => !this.#tcp.pending && !this.#failure);
    let secured = false;
    const socket = this.#secure = this.#watch(tls.connect({
      socket: this.#tcp,
      host,
      servername: canonicalAddress(host) ? undefined : host,
      secureContext: this.context.secure,
      ALPNProtocols: [this.context.protocol],
      // `verifyPeer` decides, before a byte is sent, and needs the chain to say why.
      rejectUnauthorized: false,
    }, () => {
      secured = true;
      this.#wake();
    }));
    socket.on("data", (bytes: Uint8Array) => this.#receive(bytes));
    yield* this.#until(() => secured && !this.#failure);
    const validity = chainValidity(socket);
    if (this.context.verify) verifyPeer(socket, validity, now);
    return validity;
  }

  *read(): Steps<Uint8Array> {
    yield* this.#until(() => this.#unread.length > 0);
    return this.#unread.splice(0, 1)[0];
  }

  write(bytes: Uint8Array): void {
    this.#socket.write(bytes.slice());
  }

  *finish(): Steps<void> {
    this.#socket.end(() => this.#wake());
    yield* this.#until(() => this.#socket.writableFinished);
  }

  exportKey(label: string, context: Uint8Array<ArrayBuffer>, length: number): Uint8Array {
    return new Uint8Array(this.#socket.exportKeyingMaterial(length, label, Buffer.from(context)));
  }

  close(): void {
    this.#secure?.destroy();
    this.#tcp.destroy();
  }

  get #socket(): tls.TLSSocket {
    if (!this.#secure) throw new TlsError("TLS has not been started");
    return this.#secure;
  }

  #receive(bytes: Uint8Array): void {
    this.maxBytes -= bytes.length;
    if (this.maxBytes < 0) return this.#fail(new TlsError("it sends too much"));
    this.#unread.push(new Uint8Array(bytes));
    this.#wake();
  }

  #watch<Watched extends Socket>(socket: Watched): Watched {
    socket.on("close", () => this.#fail(new TlsError("the connection was closed too early")));
    return socket.on("error", (error: Error & { syscall?: string; reason?: string }) =>
      this.#fail(
        error.syscall
          ? systemError(error, `cannot reach ${formatEndpoint(this.server)}`)
          : new TlsError(`TLS: ${error.reason ?? error.message}`),
      ));
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#wake();
  }

  *#until(isReady: () => boolean): Steps<void> {
    while (!isReady()) {
      if (this.#failure) throw this.#failure;
      yield new Promise<void>((resolve) => this.#wake = resolve);
    }
  }
}

function* overTls<Result>(server: Endpoint, conversation: Conversation<Result>): Steps<Result> {
  const context = conversation.context() as ClientContext;
  const stream = new NodeStream(server, context, conversation.maxBytes);
  try {
    return yield* conversation.steps(stream);
  } finally {
    stream.close();
  }
}

function converse<Result>(
  loop: EventLoop,
  server: Endpoint,
  conversation: Conversation<Result>,
): Timer {
  const steps: Steps<Result | undefined> = overTls(server, conversation);
  let over = false;
  const cancel = loop.own((closed) => {
    over = true;
    deadline.cancel();
    steps.return(undefined);
    closed();
  });
  const end = (ending: Ending<Result>) => {
    cancel();
    loop.call(() => conversation.ended(ending));
  };
  const resume = () => {
    if (over) return;
    try {
      const { done, value } = steps.next();
      if (done) end({ result: value as Result });
      else (value as Promise<void>).then(resume);
    } catch (error) {
      end({ error });
    }
  };
  const deadline = loop.after(conversation.timeout, () => {
    end({ error: new SystemError("ETIMEDOUT", "Connection timed out", formatEndpoint(server)) });
  });
  queueMicrotask(resume);
  return { cancel };
}

export function refuseToServe(): never {
  throw new Fatal("serving NTS needs the daemon, on Linux");
}

export function portableTls(loop: EventLoop): Tls {
  return {
    clientContext,
    serverContext: refuseToServe,
    server: refuseToServe,
    connect: (server, conversation) => converse(loop, server, conversation),
  };
}
