/** What a client demands of a server's certificate, and what it learns of it. */

import { canonicalAddress, wireBytes } from "../../../base/address.ts";
import type { UnixSeconds } from "../../../base/time.ts";
import type { Validity } from "../../../base/validity.ts";
import { CertificateError, type CertificateFault, TlsError } from "../../tls.ts";
import { cString, stringAt } from "../libc.ts";
import { must, openssl } from "./openssl.ts";

const X509_V_FLAG_PARTIAL_CHAIN = 0x80000n;
const X509_V_FLAG_NO_CHECK_TIME = 0x200000n;
const X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS = 4;
const SSL_CTRL_SET_TLSEXT_HOSTNAME = 55;

/** By `X509_V_ERR_` number. OpenSSL looks at the dates last, so they are then the only fault. */
const FAULTS: Readonly<Record<number, CertificateFault>> = {
  9: "dates",
  10: "dates",
  62: "name",
  64: "name",
};

/** @param now When the chain must be valid; if undefined, its dates are not looked at. */
export function expectPeer(ssl: Deno.PointerValue, name: string, now?: UnixSeconds): void {
  const rules = openssl.SSL_get0_param(ssl);
  // Whatever the operator lists is trusted, be it an intermediate or the server's own certificate.
  openssl.X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_PARTIAL_CHAIN);
  if (now === undefined) openssl.X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_NO_CHECK_TIME);
  else openssl.X509_VERIFY_PARAM_set_time(rules, BigInt(Math.floor(now)));
  const action = `cannot ask for a certificate of "${name}"`;
  if (canonicalAddress(name)) {
    const address = wireBytes(name).slice();
    return must(openssl.X509_VERIFY_PARAM_set1_ip(rules, address, BigInt(address.length)), action);
  }
  // To OpenSSL an empty name is no demand at all, and one that starts with a dot is a whole domain.
  if (!/^[^.]/.test(name)) throw new TlsError(action);
  const host = cString(name.replace(/\.$/, ""));
  openssl.X509_VERIFY_PARAM_set_hostflags(rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  must(openssl.X509_VERIFY_PARAM_set1_host(rules, host, 0n), action);
  must(openssl.SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, 0n, host), action);
}

/** Undefined if the peer's chain has not been refused. */
export function certificateError(ssl: Deno.PointerValue): CertificateError | undefined {
  const code = openssl.SSL_get_verify_result(ssl);
  if (Number(code) === 0 || !openssl.SSL_get_verify_mode(ssl)) return undefined;
  const reason = stringAt(openssl.X509_verify_cert_error_string(code));
  return new CertificateError(reason, FAULTS[Number(code)] ?? "trust", chainValidity(ssl));
}

/** The span in which every certificate of the peer's chain is valid. */
export function chainValidity(ssl: Deno.PointerValue): Validity {
  const chain = openssl.SSL_get0_verified_chain(ssl);
  const all = Array.from(
    { length: openssl.OPENSSL_sk_num(chain) },
    (_, index) => datesOf(openssl.OPENSSL_sk_value(chain, index)),
  );
  return {
    notBefore: Math.max(...all.map(({ notBefore }) => notBefore)),
    notAfter: Math.min(...all.map(({ notAfter }) => notAfter)),
  };
}

/** A date that cannot be read is NaN, which no time lies before or after. */
export function datesOf(certificate: Deno.PointerValue): Validity {
  return {
    notBefore: unixTime(openssl.X509_get0_notBefore(certificate)),
    notAfter: unixTime(openssl.X509_get0_notAfter(certificate)),
  };
}

function unixTime(time: Deno.PointerValue): UnixSeconds {
  const tm = new Int32Array(16);
  if (!time || openssl.ASN1_TIME_to_tm(time, tm) !== 1) return NaN;
  const [second, minute, hour, day, month, year] = tm;
  return Date.UTC(1900 + year, month, day, hour, minute, second) / 1000;
}
