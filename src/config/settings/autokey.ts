/** The settings of Autokey. */

/** A MAC has room for 20 bytes, and ntpd takes a longer one for an extension field. */
export const MAC_DIGESTS = ["md5", "sha1"] as const;

export interface CryptoOptions {
  /** Names the key files; the machine's name if not given. */
  host?: string;
  /** The group whose identity this host proves to its clients. */
  ident?: string;
  /** Of the private key files; the machine's name if not given. */
  password?: string;
  /** Of session keys and MACs. It is not announced, so both sides must be told the same. */
  digest?: typeof MAC_DIGESTS[number];
  /** Paths in place of the usual links in `keysDirectory`. */
  hostKeyFile?: string;
  signKeyFile?: string;
  certificateFile?: string;
}

export interface Settings {
  /** Autokey is off without a `crypto` line. */
  crypto?: CryptoOptions;
  keysDirectory: string;
  /** The group to which passive peers and broadcast servers must prove that they belong. */
  ident?: string;
  /** The life of a list of session keys, in log2 seconds. */
  automax: number;
  /** The life of the cookie seed and of signatures, in log2 seconds. */
  revoke: number;
}

export function defaults(): Settings {
  return { keysDirectory: "/usr/local/etc", automax: 12, revoke: 17 };
}
