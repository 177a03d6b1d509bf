import assert from "node:assert/strict";
import { createCipheriv, createHash, randomBytes } from "node:crypto";
import { equalBytes } from "../../src/base/bytes.ts";
import { digest, DIGESTS } from "../../src/wasm/digest.ts";
import { keyedDigest } from "../../src/wasm/mac.ts";

const hex = (bytes) => Uint8Array.from(bytes).toHex();
const upTo = (count) => Array.from({ length: count }, (_, index) => index);

Deno.test("digests agree with the runtime's at every length of padding, in any parts", () => {
  for (const name of Object.keys(DIGESTS)) {
    for (const length of [...upTo(260), 4095, 4096, 4097, 8192, 20000]) {
      const message = randomBytes(length);
      const cut = length * 7 % (length + 3);
      assert.equal(
        hex(digest(name, message.subarray(0, cut), message.subarray(cut))),
        createHash(name).update(message).digest("hex"),
        `${name} of ${length} bytes`,
      );
    }
  }
});

Deno.test("a keyed hash is the hash of the secret and the message", () => {
  for (const algorithm of Object.keys(DIGESTS)) {
    for (const secret of upTo(64).map((length) => randomBytes(length + 1))) {
      for (const message of [12, 48, 76, 4096].map((length) => randomBytes(length))) {
        assert.equal(
          hex(keyedDigest({ id: 1, algorithm, secret }, message)),
          createHash(algorithm).update(secret).update(message).digest("hex"),
        );
      }
    }
  }
});

/** RFC 4493 on the runtime's AES. */
function referenceCmac(key, message) {
  const cipher = createCipheriv(`aes-${key.length * 8}-ecb`, key, null).setAutoPadding(false);
  const encrypt = (blocks) => {
    let chain = new Uint8Array(16);
    for (let at = 0; at < blocks.length; at += 16) {
      chain = cipher.update(chain.map((byte, index) => byte ^ blocks[at + index]));
    }
    return chain;
  };
  const double = (n) => BigInt.asUintN(128, n << 1n) ^ (n >> 127n) * 0x87n;
  const padded = new Uint8Array(Math.max(Math.ceil(message.length / 16), 1) * 16);
  padded.set(message);
  let subkey = double(BigInt(`0x${hex(encrypt(new Uint8Array(16)))}`));
  if (message.length < padded.length) [padded[message.length], subkey] = [0x80, double(subkey)];
  for (let at = padded.length - 1; subkey; subkey >>= 8n) padded[at--] ^= Number(subkey & 255n);
  return encrypt(padded);
}

Deno.test("AES-CMAC gives RFC 4493's example, and agrees with the runtime's AES", () => {
  const cmac = (secret, message) => hex(keyedDigest({ id: 1, algorithm: "aes", secret }, message));
  assert.equal(
    cmac(
      Uint8Array.fromHex("2b7e151628aed2a6abf7158809cf4f3c"),
      Uint8Array.fromHex("6bc1bee22e409f96e93d7e117393172a"),
    ),
    "070a16b46b4d4144f79bdd9dd04a287c",
  );
  for (const size of [16, 24, 32]) {
    for (const length of upTo(100)) {
      const [key, message] = [randomBytes(size), randomBytes(length)];
      assert.equal(cmac(key, message), hex(referenceCmac(key, message)), `${size}, ${length}`);
    }
  }
});

Deno.test("the DES checksum is the last block of a CBC encryption", () => {
  for (const length of upTo(100).map((words) => 4 * words + 4)) {
    const [secret, message] = [randomBytes(8), randomBytes(length)];
    // Triple DES under one key three times is DES.
    const triple = Uint8Array.of(...secret, ...secret, ...secret);
    const cipher = createCipheriv("des-ede3-cbc", triple, new Uint8Array(8)).setAutoPadding(false);
    const filled = Uint8Array.of(...message, ...new Uint8Array(length % 8));
    assert.equal(
      hex(keyedDigest({ id: 1, algorithm: "des", secret }, message)),
      hex(cipher.update(filled).subarray(-8)),
    );
  }
});

Deno.test("bytes are equal only in length and in every place", () => {
  const bytes = Uint8Array.of(1, 2, 0);
  assert.ok(equalBytes(bytes, bytes.slice()));
  for (const other of [[0, 2, 0], [1, 2, 1], [1, 2], [1, 2, 0, 0], []]) {
    assert.ok(!equalBytes(bytes, Uint8Array.from(other)));
  }
});
