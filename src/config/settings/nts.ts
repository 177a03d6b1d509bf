/** The settings of Network Time Security. */

import type { Seconds } from "../../base/time.ts";
import { KEY_EXCHANGE_PORT } from "../../nts/records.ts";

export const DEFAULT_COOKIE_KEY_FILE = "/var/lib/ntp/nts-keys";

export interface NtsSettings {
  /** Whether key exchange is served. A client needs only `server HOST nts`. */
  enabled: boolean;
  /** PEM files: our certificate chain, and its private key. */
  certificate: string;
  privateKey: string;
  /** Where the cookie keys are kept: a file, or a directory for it. */
  cookieFile: string;
  /** Where a client keeps unused cookies, if not in the usual place; "" for nowhere. */
  clientCookieFile?: string;
  /** How long one cookie key makes cookies, in a key file that is yet to be made. */
  rotation?: Seconds;
  /** The TCP port of the key exchange. */
  port: number;
  /** Where clients are told to ask for time, if not here. */
  ntpServer?: string;
  ntpPort?: number;
  /** Key exchanges that are served at once. */
  maxConnections: number;
  /** The authorities that a client trusts instead of the system's: a file or a directory. */
  ca?: string;
  /** A client checks certificates' dates only once it has been given the time. */
  deferDateCheck: boolean;
  /** OpenSSL's lists. */
  cipherSuites?: string;
  groups?: string;
  preferServerCiphers: boolean;
}

export interface Settings {
  nts: NtsSettings;
}

export function defaults(): Settings {
  return {
    nts: {
      enabled: false,
      certificate: "/etc/ntp/cert-chain.pem",
      privateKey: "/etc/ntp/key.pem",
      cookieFile: DEFAULT_COOKIE_KEY_FILE,
      port: KEY_EXCHANGE_PORT,
      maxConnections: 128,
      deferDateCheck: false,
      preferServerCiphers: false,
    },
  };
}
