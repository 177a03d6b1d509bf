/**
 * What a server has OpenSSL ask it during a handshake. Each callback is made once and never closed,
 * since a connection may outlive the context that it was made from.
 */

import { addressOf, memoryAt } from "../libc.ts";
import { openssl } from "./openssl.ts";

const [SSL_TLSEXT_ERR_OK, SSL_TLSEXT_ERR_ALERT_FATAL] = [0, 2];
const [NID_FFDHE2048, NID_FFDHE8192] = [1126, 1130];

const ALPN_CALLBACK = {
  parameters: ["pointer", "pointer", "pointer", "pointer", "u32", "pointer"],
  result: "i32",
} as const;

/** By protocol. */
const selectors = new Map<string, Deno.UnsafeCallback<typeof ALPN_CALLBACK>>();

/** Has the server pick `protocol` from a client's list, or end the handshake (RFC 7301). */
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

const SECURITY_CALLBACK = {
  parameters: ["pointer", "pointer", "i32", "i32", "i32", "pointer", "pointer"],
  result: "i32",
} as const;

let policy: Deno.UnsafeCallback<typeof SECURITY_CALLBACK> | undefined;

/**
 * Takes the finite-field groups out of whatever the system's policy allows. Choosing one costs a
 * client nothing, and would hold the server's thread for many milliseconds (CVE-2002-20001).
 */
export function refuseFiniteFields(context: Deno.PointerValue): void {
  const builtIn = openssl.SSL_CTX_get_security_callback(context);
  const usual = new Deno.UnsafeFnPointer(
    builtIn as Deno.PointerObject<typeof SECURITY_CALLBACK>,
    SECURITY_CALLBACK,
  );
  policy ??= new Deno.UnsafeCallback(SECURITY_CALLBACK, (...question) => {
    const nid = question[4];
    return nid >= NID_FFDHE2048 && nid <= NID_FFDHE8192 ? 0 : usual.call(...question);
  });
  openssl.SSL_CTX_set_security_callback(context, policy.pointer);
}
