/**
 * What a server has OpenSSL ask it during a handshake. Each callback is made once and never closed,
 * since a connection may outlive the context that it was made from.
 */

import { addressOf, memoryAt } from "../libc.ts";
import { openssl } from "./openssl.ts";

const [SSL_TLSEXT_ERR_OK, SSL_TLSEXT_ERR_ALERT_FATAL] = [0, 2];

const ALPN_CALLBACK = {
  parameters: ["pointer", "pointer", "pointer", "pointer", "u32", "pointer"],
  result: "i32",
} as const;

/** By protocol. */
const selectors = new Map<string, Deno.UnsafeCallback<typeof ALPN_CALLBACK>>();

/**
 * Has the server pick `protocol` from a client's list, or end the handshake (RFC 7301). In TLS 1.3
 * this is asked before `pauseAfterHello` stops it, and so never on a helper thread.
 */
export function selectProtocol(context: Deno.PointerValue, protocol: string): void {
  const select = () =>
    new Deno.UnsafeCallback(ALPN_CALLBACK, (_ssl, chosen, chosenLength, list, listLength) => {
      const offered = new Uint8Array(memoryAt(list, listLength).buffer);
      for (let at = 0; at < listLength; at += 1 + offered[at]) {
        const name = offered.subarray(at + 1, at + 1 + offered[at]);
        if (String.fromCharCode(...name) !== protocol) continue;
        memoryAt(chosen, 8).setBigUint64(0, addressOf(name), true);
        memoryAt(chosenLength, 1).setUint8(0, name.length);
        return SSL_TLSEXT_ERR_OK;
      }
      return SSL_TLSEXT_ERR_ALERT_FATAL;
    });
  const selector = selectors.get(protocol) ?? select();
  selectors.set(protocol, selector);
  openssl.SSL_CTX_set_alpn_select_cb(context, selector.pointer, null);
}

const CERTIFICATE_CALLBACK = { parameters: ["pointer", "pointer"], result: "i32" } as const;

let pause: Deno.UnsafeCallback<typeof CERTIFICATE_CALLBACK> | undefined;

/**
 * While this is set, a server's handshake stops with `SSL_ERROR_WANT_X509_LOOKUP` once it has read a
 * ClientHello, which is before all of its public-key work.
 */
export function pauseAfterHello(ssl: Deno.PointerValue, wanted: boolean): void {
  pause ??= new Deno.UnsafeCallback(CERTIFICATE_CALLBACK, () => -1);
  openssl.SSL_set_cert_cb(ssl, wanted ? pause.pointer : null, null);
}
