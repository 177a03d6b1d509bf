/** What can be wrong with a key file or an extension field. */

/** ntpd's crypto events, in the order of their codes, which begin at 0x101. */
const EVENTS = {
  format: "bad_field_format_or_length",
  timestamp: "bad_timestamp",
  filestamp: "bad_filestamp",
  publicKey: "bad_or_missing_public_key",
  digest: "unsupported_digest_type",
  scheme: "unsupported_identity_type",
  signatureLength: "bad_signature_length",
  signature: "signature_not_verified",
  trail: "certificate_not_verified",
  expired: "host_certificate_expired",
  cookie: "bad_or_missing_cookie",
  leap: "bad_or_missing_leapseconds",
  certificate: "bad_or_missing_certificate",
  identity: "bad_or_missing_group key",
  protocol: "protocol_error",
} as const;

export class Fault extends Error {
  /** @param message In plain words, with the cure where there is one. */
  constructor(readonly kind: keyof typeof EVENTS, message: string) {
    super(message);
  }

  /** Its code and name, as the cryptostats file has them. */
  get event(): string {
    const code = 0x101 + Object.keys(EVENTS).indexOf(this.kind);
    return `${code.toString(16)} ${EVENTS[this.kind]}`;
  }
}

/** The result of `action`, or its `Fault`. Any other error is a bug, and is thrown on. */
export function attempt<Result>(action: () => Result): Result | Fault {
  try {
    return action();
  } catch (error) {
    if (error instanceof Fault) return error;
    throw error;
  }
}
