/** What TLS 1.3 connections of one kind share: the certificate shown, or the authorities trusted. */

import type { Validity } from "../../../base/validity.ts";
import { type TlsContext, TlsError, type TlsOptions } from "../../tls.ts";
import { linuxFiles } from "../files.ts";
import { cString } from "../libc.ts";
import { selectProtocol } from "./callbacks.ts";
import { datesOf } from "./certificate.ts";
import { refuseFiniteFields, setGroups } from "./groups.ts";
import { must, openssl, tlsError } from "./openssl.ts";

const Control = { mode: 33, sessionCache: 44, leastVersion: 123 } as const;
const TLS1_3_VERSION = 0x304n;
const [SSL_MODE_NO_AUTO_CHAIN, SSL_MODE_RELEASE_BUFFERS] = [0x8n, 0x10n];
const SSL_OP_CIPHER_SERVER_PREFERENCE = 1n << 22n;
const SSL_VERIFY_PEER = 1;
const SSL_FILETYPE_PEM = 1;
/** Given as the password of an encrypted key, for which OpenSSL would otherwise ask the terminal. */
const NO_PASSWORD = new Uint8Array(new ArrayBuffer(1));

/** Making one throws a `TlsError` that names the file or the option at fault. */
export class OpenSslContext implements TlsContext {
  readonly pointer: Deno.PointerValue;

  private constructor(options: TlsOptions, setUp: (context: Deno.PointerValue) => void) {
    const { cipherSuites, groups } = options;
    openssl.ERR_clear_error();
    const context = this.pointer = openssl.SSL_CTX_new(openssl.TLS_method());
    if (!context) throw tlsError("cannot start OpenSSL");
    try {
      must(openssl.SSL_CTX_ctrl(context, Control.leastVersion, TLS1_3_VERSION, null), "TLS 1.3");
      openssl.SSL_CTX_ctrl(context, Control.mode, SSL_MODE_RELEASE_BUFFERS, null);
      // Nothing is resumed: that would be state, and would let one client's visits be linked.
      openssl.SSL_CTX_ctrl(context, Control.sessionCache, 0n, null);
      openssl.SSL_CTX_set_num_tickets(context, 0n);
      if (cipherSuites !== undefined) {
        const result = openssl.SSL_CTX_set_ciphersuites(context, cString(cipherSuites));
        must(result, `cannot use the cipher suites "${cipherSuites}"`);
      }
      if (groups !== undefined) setGroups(context, groups);
      setUp(context);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  static client(options: TlsOptions, ca: string | undefined, verify: boolean): OpenSslContext {
    return new OpenSslContext(options, (context) => {
      const list = Uint8Array.of(options.protocol.length, ...cString(options.protocol));
      openssl.SSL_CTX_set_alpn_protos(context, list, list.length - 1);
      if (!verify) return;
      openssl.SSL_CTX_set_verify(context, SSL_VERIFY_PEER, null);
      const result = ca === undefined
        ? openssl.SSL_CTX_set_default_verify_paths(context)
        : linuxFiles.stat(ca)?.kind === "directory"
        ? openssl.SSL_CTX_load_verify_dir(context, cString(ca))
        : openssl.SSL_CTX_load_verify_file(context, cString(ca));
      must(
        result,
        `cannot read the authorities ${ca === undefined ? "of the system" : `in ${ca}`}`,
      );
    });
  }

  static server(options: TlsOptions, certificate: string, key: string): OpenSslContext {
    return new OpenSslContext(options, (context) => {
      selectProtocol(context, options.protocol);
      refuseFiniteFields(context);
      // The file is the whole chain. OpenSSL would try to lengthen a lone certificate for each client.
      openssl.SSL_CTX_ctrl(context, Control.mode, SSL_MODE_NO_AUTO_CHAIN, null);
      openssl.SSL_CTX_set_default_passwd_cb_userdata(context, NO_PASSWORD);
      if (options.preferServerCiphers) {
        openssl.SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
      }
      // The key goes first: a certificate that does not match then displaces it, without an error.
      must(
        openssl.SSL_CTX_use_PrivateKey_file(context, cString(key), SSL_FILETYPE_PEM),
        `cannot read an unencrypted PEM key from ${key}`,
      );
      must(
        openssl.SSL_CTX_use_certificate_chain_file(context, cString(certificate)),
        `cannot read a PEM certificate from ${certificate}`,
      );
      if (openssl.SSL_CTX_check_private_key(context) !== 1) {
        throw new TlsError(`${key} is not the key of the certificate in ${certificate}`);
      }
    });
  }

  get validity(): Validity {
    return datesOf(openssl.SSL_CTX_get0_certificate(this.pointer));
  }

  close(): void {
    openssl.SSL_CTX_free(this.pointer);
  }
}
