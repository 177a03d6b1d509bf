/** OpenSSL 3, which is loaded by importing this file. Deno's own TLS cannot export keys. */

import { Fatal } from "../../../base/errors.ts";
import { TlsError } from "../../tls.ts";
import { stringAt, systemError } from "../libc.ts";

const SYMBOLS = {
  OPENSSL_init_ssl: { parameters: ["u64", "pointer"], result: "i32" },
  TLS_method: { parameters: [], result: "pointer" },
  SSL_CTX_new: { parameters: ["pointer"], result: "pointer" },
  SSL_CTX_free: { parameters: ["pointer"], result: "void" },
  SSL_CTX_ctrl: { parameters: ["pointer", "i32", "i64", "buffer"], result: "i64" },
  SSL_CTX_set_options: { parameters: ["pointer", "u64"], result: "u64" },
  SSL_CTX_set_num_tickets: { parameters: ["pointer", "usize"], result: "i32" },
  SSL_CTX_set_ciphersuites: { parameters: ["pointer", "buffer"], result: "i32" },
  SSL_CTX_set_verify: { parameters: ["pointer", "i32", "pointer"], result: "void" },
  SSL_CTX_set_default_verify_paths: { parameters: ["pointer"], result: "i32" },
  SSL_CTX_load_verify_file: { parameters: ["pointer", "buffer"], result: "i32" },
  SSL_CTX_load_verify_dir: { parameters: ["pointer", "buffer"], result: "i32" },
  SSL_CTX_set_default_passwd_cb_userdata: { parameters: ["pointer", "buffer"], result: "void" },
  SSL_CTX_use_certificate_chain_file: { parameters: ["pointer", "buffer"], result: "i32" },
  SSL_CTX_use_PrivateKey_file: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  SSL_CTX_check_private_key: { parameters: ["pointer"], result: "i32" },
  SSL_CTX_get0_certificate: { parameters: ["pointer"], result: "pointer" },
  SSL_CTX_set_alpn_protos: { parameters: ["pointer", "buffer", "u32"], result: "i32" },
  SSL_CTX_set_alpn_select_cb: { parameters: ["pointer", "function", "pointer"], result: "void" },
  SSL_new: { parameters: ["pointer"], result: "pointer" },
  SSL_free: { parameters: ["pointer"], result: "void" },
  SSL_ctrl: { parameters: ["pointer", "i32", "i64", "buffer"], result: "i64" },
  SSL_set_bio: { parameters: ["pointer", "pointer", "pointer"], result: "void" },
  SSL_set0_rbio: { parameters: ["pointer", "pointer"], result: "void" },
  SSL_set0_wbio: { parameters: ["pointer", "pointer"], result: "void" },
  SSL_get_verify_mode: { parameters: ["pointer"], result: "i32" },
  SSL_connect: { parameters: ["pointer"], result: "i32" },
  SSL_accept: { parameters: ["pointer"], result: "i32" },
  acceptAddress: { name: "SSL_accept", type: "pointer" },
  SSL_set_cert_cb: { parameters: ["pointer", "function", "pointer"], result: "void" },
  SSL_group_to_name: { parameters: ["pointer", "i32"], result: "pointer" },
  SSL_read: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  SSL_write: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  SSL_shutdown: { parameters: ["pointer"], result: "i32" },
  SSL_get_error: { parameters: ["pointer", "i32"], result: "i32" },
  SSL_get0_param: { parameters: ["pointer"], result: "pointer" },
  SSL_get_verify_result: { parameters: ["pointer"], result: "i64" },
  SSL_get0_verified_chain: { parameters: ["pointer"], result: "pointer" },
  SSL_get0_alpn_selected: { parameters: ["pointer", "buffer", "buffer"], result: "void" },
  SSL_export_keying_material: {
    parameters: ["pointer", "buffer", "usize", "buffer", "usize", "buffer", "usize", "i32"],
    result: "i32",
  },
  // These are libcrypto's, which libssl brings with it.
  BIO_s_mem: { parameters: [], result: "pointer" },
  BIO_new: { parameters: ["pointer"], result: "pointer" },
  BIO_new_fd: { parameters: ["i32", "i32"], result: "pointer" },
  BIO_up_ref: { parameters: ["pointer"], result: "i32" },
  BIO_free: { parameters: ["pointer"], result: "i32" },
  BIO_read: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  BIO_write: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  BIO_ctrl_pending: { parameters: ["pointer"], result: "usize" },
  ERR_get_error: { parameters: [], result: "u64" },
  ERR_clear_error: { parameters: [], result: "void" },
  ERR_reason_error_string: { parameters: ["u64"], result: "pointer" },
  OPENSSL_sk_num: { parameters: ["pointer"], result: "i32" },
  OPENSSL_sk_value: { parameters: ["pointer", "i32"], result: "pointer" },
  ASN1_TIME_to_tm: { parameters: ["pointer", "buffer"], result: "i32" },
  X509_get0_notBefore: { parameters: ["pointer"], result: "pointer" },
  X509_get0_notAfter: { parameters: ["pointer"], result: "pointer" },
  X509_verify_cert_error_string: { parameters: ["i64"], result: "pointer" },
  X509_VERIFY_PARAM_set_flags: { parameters: ["pointer", "u64"], result: "i32" },
  X509_VERIFY_PARAM_set_time: { parameters: ["pointer", "i64"], result: "void" },
  X509_VERIFY_PARAM_set_hostflags: { parameters: ["pointer", "u32"], result: "void" },
  X509_VERIFY_PARAM_set1_host: { parameters: ["pointer", "buffer", "usize"], result: "i32" },
  X509_VERIFY_PARAM_set1_ip: { parameters: ["pointer", "buffer", "usize"], result: "i32" },
} as const;

function load(): Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] {
  try {
    return Deno.dlopen("libssl.so.3", SYMBOLS).symbols;
  } catch {
    throw new Fatal("NTS needs OpenSSL 3: install the package that has libssl.so.3");
  }
}

export const openssl: Deno.DynamicLibrary<typeof SYMBOLS>["symbols"] = load();

/** Its tidying at exit would free what a helper thread may still be using. */
const OPENSSL_INIT_NO_ATEXIT = 0x80000n;
openssl.OPENSSL_init_ssl(OPENSSL_INIT_NO_ATEXIT, null);

const ERR_SYSTEM_FLAG = 0x80000000n;

/** The first cause that OpenSSL has noted since its error queue was last emptied. */
export function tlsError(action: string): TlsError {
  const code = BigInt(openssl.ERR_get_error());
  openssl.ERR_clear_error();
  const reason = code & ERR_SYSTEM_FLAG
    ? systemError(action, Number(code & (ERR_SYSTEM_FLAG - 1n))).reason
    : stringAt(openssl.ERR_reason_error_string(code));
  return new TlsError(reason ? `${action}: ${reason}` : action);
}

/** For the functions that return 1 on success. */
export function must(result: number | bigint, action: string): void {
  if (Number(result) !== 1) throw tlsError(action);
}
