/** Requests under a symmetric key, of the length that ntp-keygen and chronyc make. */

import { KeyAuthenticator } from "../../../src/keys/key_authenticator.ts";
import { KeyRing } from "../../../src/keys/key_ring.ts";
import { decodeKey } from "../../../src/keys/key_types.ts";

const KEYS = [
  { name: "md5", type: "MD5", bytes: 20 },
  { name: "sha1", type: "SHA1", bytes: 20 },
  { name: "cmac", type: "AES128", ntpsecType: "AES", bytes: 16 },
];

export function cases(folder) {
  return KEYS.map(({ name, type, ntpsecType = type, bytes }) => {
    const secret = crypto.getRandomValues(new Uint8Array(bytes)).toHex();
    const ring = new KeyRing();
    ring.replace(new Map([[1, decodeKey(1, type, secret)]]), [1]);
    const auth = new KeyAuthenticator(ring, 1);
    const ntpd = `keys ${
      folder.write(`${name}.keys`, `1 ${ntpsecType} ${secret}\n`)
    }\ntrustedkey 1`;
    const chronyd = `keyfile ${folder.write(`${name}.chrony`, `1 ${type} HEX:${secret}\n`)}`;
    return {
      name,
      config: { ours: ntpd, ntpsec: ntpd, chronyd },
      requests: (headers) => headers.map((header) => auth.seal(header)),
    };
  });
}
