/** The groups in which a server will exchange keys. */

import { cString, stringAt } from "../libc.ts";
import { must, openssl } from "./openssl.ts";

const SET_GROUPS_LIST = 92;
const SUPPORTED_GROUPS = 10;
/** Marks a group's number in TLS, where OpenSSL expects a number of its own. */
const TLSEXT_NID_UNKNOWN = 0x1000000;
/** The headers of the record and the message, the version and the random bytes. */
const HELLO_FIXED_PART = 5 + 4 + 2 + 32;

/** @param list Names, between colons. */
export function setGroups(context: Deno.PointerValue, list: string): void {
  const result = openssl.SSL_CTX_ctrl(context, SET_GROUPS_LIST, 0n, cString(list));
  must(result, `cannot use the curves "${list}"`);
}

/** The groups that a ClientHello of our own making offers (RFC 8446 section 4.1.2). */
function offeredIn(hello: DataView): number[] {
  let at = HELLO_FIXED_PART;
  // The session ID, the cipher suites, the compression methods, and the extensions' length.
  at += 1 + hello.getUint8(at);
  at += 2 + hello.getUint16(at);
  at += 1 + hello.getUint8(at) + 2;
  while (hello.getUint16(at) !== SUPPORTED_GROUPS) at += 4 + hello.getUint16(at + 2);
  const length = hello.getUint16(at + 4) / 2;
  return Array.from({ length }, (_, index) => hello.getUint16(at + 6 + 2 * index));
}

/**
 * Takes the finite-field groups (RFC 7919) out of whatever the configuration or the system's policy
 * allows. Choosing one costs a client nothing, and the server many milliseconds (CVE-2002-20001).
 * OpenSSL has no call that lists a context's groups, but names them all in a ClientHello.
 */
export function refuseFiniteFields(context: Deno.PointerValue): void {
  const [ssl, memory] = [openssl.SSL_new(context), openssl.BIO_s_mem()];
  const written = openssl.BIO_new(memory);
  try {
    openssl.SSL_set_bio(ssl, openssl.BIO_new(memory), written);
    openssl.SSL_connect(ssl);
    const hello = new Uint8Array(Number(openssl.BIO_ctrl_pending(written)));
    must(+(hello.length > HELLO_FIXED_PART), "cannot use these cipher suites and curves");
    openssl.BIO_read(written, hello, hello.length);
    const names = offeredIn(new DataView(hello.buffer)).filter((group) => group >> 8 !== 1)
      .map((group) => stringAt(openssl.SSL_group_to_name(ssl, TLSEXT_NID_UNKNOWN | group)));
    must(+(names.length > 0), "only finite-field groups are allowed: allow an elliptic curve");
    setGroups(context, names.join(":"));
  } finally {
    openssl.SSL_free(ssl);
  }
}
