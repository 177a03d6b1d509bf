/**
 * One TLS connection. OpenSSL reads only from memory, and is fed a little at a time, so that neither the
 * length of a step nor what a peer can make it hold is the peer's to choose.
 */

import type { UnixSeconds } from "../../../base/time.ts";
import type { Validity } from "../../../base/validity.ts";
import { type Steps, TlsError, type TlsStream } from "../../tls.ts";
import { Ready } from "../event_loop.ts";
import { pointerIn, struct } from "../libc.ts";
import { pauseAfterHello } from "./callbacks.ts";
import { certificateError, chainValidity, expectPeer } from "./certificate.ts";
import type { OpenSslContext } from "./context.ts";
import { must, openssl, tlsError } from "./openssl.ts";
import type { Routine } from "./steps.ts";
import { receiveSome, sendAll } from "../tcp_socket.ts";

const [SSL_ERROR_WANT_READ, SSL_ERROR_WANT_WRITE] = [2, 3];
const [SSL_ERROR_WANT_X509_LOOKUP, SSL_ERROR_ZERO_RETURN] = [4, 6];
const BIO_NOCLOSE = 0;
const CLOSED = "the connection was closed too early";
/** OpenSSL's own reason stays with the helper thread. These are the causes that it can have. */
const MISMATCH =
  "TLS: no application protocol or signature algorithm in common, a bad key share, or a reset";
/** Shared: whatever is read into it is passed on before the next wait. */
const scratch = new Uint8Array(4096);
const [selected, selectedLength] = [struct(8), new Uint32Array(1)];

/** Its methods throw a `TlsError` or a `SystemError`. The caller closes the socket. */
export class OpenSslStream implements TlsStream {
  readonly #ssl: Deno.PointerValue;
  readonly #incoming: Deno.PointerValue;
  readonly #outgoing: Deno.PointerValue;

  /** @param maxBytes Bytes that the peer may send in all, the handshake included. */
  constructor(
    context: OpenSslContext,
    private readonly socket: number,
    private maxBytes: number,
  ) {
    this.#ssl = openssl.SSL_new(context.pointer);
    this.#incoming = openssl.BIO_new(openssl.BIO_s_mem());
    this.#outgoing = openssl.BIO_new(openssl.BIO_s_mem());
    if (!this.#ssl || !this.#incoming || !this.#outgoing) throw tlsError("TLS");
    this.#useMemory();
  }

  *accept(): Steps<void> {
    pauseAfterHello(this.#ssl, true);
    yield* this.#retry(() => openssl.SSL_accept(this.#ssl));
  }

  *connect(name: string, now?: UnixSeconds): Steps<Validity> {
    expectPeer(this.#ssl, name, now);
    try {
      yield* this.#retry(() => openssl.SSL_connect(this.#ssl));
    } catch (error) {
      throw certificateError(this.#ssl) ?? error;
    }
    return chainValidity(this.#ssl);
  }

  get protocol(): string | undefined {
    openssl.SSL_get0_alpn_selected(this.#ssl, selected.bytes, selectedLength);
    const [name, length] = [pointerIn(selected.view, 0), selectedLength[0]];
    if (!name || length === 0) return undefined;
    Deno.UnsafePointerView.copyInto(name, scratch.subarray(0, length));
    return String.fromCharCode(...scratch.subarray(0, length));
  }

  *read(): Steps<Uint8Array> {
    const length = yield* this.#retry(() => openssl.SSL_read(this.#ssl, scratch, scratch.length));
    return scratch.slice(0, length);
  }

  write(bytes: Uint8Array): void {
    if (openssl.SSL_write(this.#ssl, bytes.slice(), bytes.length) <= 0) throw tlsError("TLS");
  }

  *finish(): Steps<void> {
    openssl.SSL_shutdown(this.#ssl);
    yield* this.#flush();
  }

  exportKey(label: string, context: Uint8Array<ArrayBuffer>, length: number): Uint8Array {
    const [key, name] = [new Uint8Array(length), new TextEncoder().encode(label)];
    const result = openssl.SSL_export_keying_material(
      this.#ssl,
      key,
      BigInt(length),
      name,
      BigInt(name.length),
      context,
      BigInt(context.length),
      1,
    );
    must(result, "cannot export a key from TLS");
    return key;
  }

  close(): void {
    openssl.SSL_free(this.#ssl);
    openssl.BIO_free(this.#incoming);
    openssl.BIO_free(this.#outgoing);
  }

  /** The connection frees the BIOs that it is given, so it gets references of its own. */
  #useMemory(): void {
    openssl.BIO_up_ref(this.#incoming);
    openssl.BIO_up_ref(this.#outgoing);
    this.#use(this.#incoming, this.#outgoing);
  }

  #use(reading: Deno.PointerValue, writing: Deno.PointerValue): void {
    openssl.SSL_set0_rbio(this.#ssl, reading);
    openssl.SSL_set0_wbio(this.#ssl, writing);
    if (!reading || !writing) throw tlsError("TLS");
  }

  /**
   * The key agreement and the signature, on a helper thread, which also sends them: the runtime ignores
   * SIGPIPE. Returns as `SSL_get_error` does.
   */
  *#answerHello(): Steps<number> {
    const call: Routine = {
      routine: openssl.acceptAddress as Deno.PointerObject,
      argument: this.#ssl,
    };
    // It gets nothing to read: a second ClientHello would have it call back, and wait for the runtime.
    const nothing = openssl.BIO_new(openssl.BIO_s_mem());
    // Not `BIO_new_socket`, with which a system's settings could hand the encryption to the kernel.
    this.#use(nothing, openssl.BIO_new_fd(this.socket, BIO_NOCLOSE));
    pauseAfterHello(this.#ssl, false);
    for (;;) {
      yield call;
      openssl.ERR_clear_error();
      // With nothing to read, it cannot have succeeded.
      const status = openssl.SSL_get_error(this.#ssl, -1);
      if (status !== SSL_ERROR_WANT_WRITE) {
        this.#useMemory();
        // The answer may have been to ask for another ClientHello.
        pauseAfterHello(this.#ssl, true);
        return status;
      }
      yield Ready.write;
    }
  }

  *#retry(operation: () => number): Steps<number> {
    for (;;) {
      openssl.ERR_clear_error();
      const result = operation();
      if (result > 0) return result;
      let status = openssl.SSL_get_error(this.#ssl, result);
      const paused = status === SSL_ERROR_WANT_X509_LOOKUP;
      if (paused) status = yield* this.#answerHello();
      if (status === SSL_ERROR_ZERO_RETURN) throw new TlsError(CLOSED);
      if (status !== SSL_ERROR_WANT_READ) {
        const error = paused ? new TlsError(MISMATCH) : tlsError("TLS");
        try {
          yield* this.#flush();
        } catch {
          // The alert is optional: the cause to report is the first.
        }
        throw error;
      }
      if (paused && openssl.BIO_ctrl_pending(this.#incoming) > 0) continue;
      yield* this.#flush();
      const length = yield* receiveSome(this.socket, scratch);
      if (length === 0) throw new TlsError(CLOSED);
      this.maxBytes -= length;
      if (this.maxBytes < 0) throw new TlsError("it sends too much");
      openssl.BIO_write(this.#incoming, scratch, length);
    }
  }

  *#flush(): Steps<void> {
    const pending = Number(openssl.BIO_ctrl_pending(this.#outgoing));
    if (pending === 0) return;
    const bytes = new Uint8Array(pending);
    openssl.BIO_read(this.#outgoing, bytes, bytes.length);
    yield* sendAll(this.socket, bytes);
  }
}
