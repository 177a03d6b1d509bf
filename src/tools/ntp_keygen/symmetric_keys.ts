/** A new file of symmetric keys, for `ntp-keygen -M`. */

import type { Random } from "../../wasm/bignum.ts";

const KEYS_OF_EACH_TYPE = 10;

/** An ASCII key has at most 20 characters, and no blank or `#`. Quotes would trouble a shell. */
function asciiSecret(random: Random): string {
  let secret = "";
  while (secret.length < 20) {
    secret += String.fromCharCode(...random(20)).replace(/[^!-~]|[#"'\\]/g, "");
  }
  return secret.slice(0, 20);
}

/** The first two kinds have the key IDs that they have from ntpd's own tool. */
const SECRETS: Readonly<Record<string, (random: Random) => string>> = {
  MD5: asciiSecret,
  SHA1: (random) => random(20).toHex(),
  AES128CMAC: (random) => random(16).toHex(),
};

export function symmetricKeys(random: Random): string {
  return Object.entries(SECRETS)
    .flatMap(([type, secret]) =>
      Array.from({ length: KEYS_OF_EACH_TYPE }, () => `${type} ${secret(random)}  # ${type} key`)
    )
    .map((line, index) => `${String(index + 1).padStart(2)} ${line}\n`).join("");
}
