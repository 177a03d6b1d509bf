import assert from "node:assert/strict";
import { createCipheriv } from "node:crypto";
import { sivOpen, sivSeal } from "../../src/nts/siv.ts";
import { Random } from "../sim/random.ts";

const hex = (text) => Uint8Array.fromHex(text.replace(/\s/g, ""));

const VECTORS = {
  "A.1": {
    key: "fffefdfc fbfaf9f8 f7f6f5f4 f3f2f1f0 f0f1f2f3 f4f5f6f7 f8f9fafb fcfdfeff",
    associated: ["10111213 14151617 18191a1b 1c1d1e1f 20212223 24252627"],
    plaintext: "11223344 55667788 99aabbcc ddee",
    sealed: "85632d07 c6e8f37f 950acd32 0a2ecc93 40c02b96 90c4dc04 daef7f6a fe5c",
  },
  "A.2": {
    key: "7f7e7d7c 7b7a7978 77767574 73727170 40414243 44454647 48494a4b 4c4d4e4f",
    associated: [
      "00112233 44556677 8899aabb ccddeeff deaddada deaddada ffeeddcc bbaa9988 77665544 33221100",
      "10203040 50607080 90a0",
      "09f91102 9d74e35b d84156c5 635688c0",
    ],
    plaintext: `74686973 20697320 736f6d65 20706c61 696e7465 78742074 6f20656e 63727970
      74207573 696e6720 5349562d 414553`,
    sealed: `7bdb6e3b 432667eb 06f4d14b ff2fbd0f cb900f2f ddbe4043 26601965 c889bf17
      dba77ceb 094fa663 b7a3f748 ba8af829 ea64ad54 4a272e9c 485b62a3 fd5c0d`,
  },
};

for (const [name, vector] of Object.entries(VECTORS)) {
  Deno.test(`AES-SIV gives RFC 5297's vector ${name}, and refuses any changed bit`, () => {
    const [key, plaintext, sealed] = [vector.key, vector.plaintext, vector.sealed].map(hex);
    const associated = vector.associated.map(hex);
    assert.deepEqual(sivSeal(key, associated, plaintext), sealed);
    assert.deepEqual(sivOpen(key, associated, sealed), plaintext);
    for (const bytes of [key, ...associated, sealed]) {
      for (let bit = 0; bit < bytes.length * 8; bit++) {
        bytes[bit >> 3] ^= 1 << (bit & 7);
        assert.equal(sivOpen(key, associated, sealed), undefined);
        bytes[bit >> 3] ^= 1 << (bit & 7);
      }
    }
  });
}

/** The RFC's definition in big numbers, on the runtime's AES. */
function referenceSeal(key, associated, plaintext) {
  const number = (bytes) => BigInt(`0x0${Uint8Array.from(bytes).toHex()}`);
  const bytesOf = (value, length = 16) => hex(value.toString(16).padStart(2 * length, "0"));
  const aes = (block) =>
    number(createCipheriv("aes-128-ecb", key.subarray(0, 16), null).update(bytesOf(block)));
  const double = (block) => (block << 1n) ^ (block >> 127n ? (1n << 128n) + 0x87n : 0n);
  const pad = (bytes) => (number(bytes) * 256n + 0x80n) << BigInt(120 - 8 * bytes.length);
  const cmac = (bytes, chain = 0n) => {
    if (bytes.length > 16) return cmac(bytes.slice(16), aes(chain ^ number(bytes.slice(0, 16))));
    const subkey = double(aes(0n));
    return aes(
      chain ^ (bytes.length === 16 ? number(bytes) ^ subkey : pad(bytes) ^ double(subkey)),
    );
  };
  const sum = associated.reduce((sum, part) => double(sum) ^ cmac(part), cmac(bytesOf(0n)));
  const tag = cmac(
    plaintext.length >= 16
      ? bytesOf(number(plaintext) ^ sum, plaintext.length)
      : bytesOf(double(sum) ^ pad(plaintext)),
  );
  const counter = bytesOf(tag & ~(1n << 63n | 1n << 31n));
  const stream = createCipheriv("aes-128-ctr", key.subarray(16), counter);
  return Uint8Array.of(...bytesOf(tag), ...stream.update(plaintext));
}

Deno.test("AES-SIV is right at every length around a block's edge, and at the longest", () => {
  const random = new Random(1);
  for (const length of [...Array(70).keys(), 4095, 4096]) {
    const input = [
      random.bytes(32),
      [random.bytes(length), random.bytes(16)],
      random.bytes(length),
    ];
    assert.deepEqual(sivSeal(...input), referenceSeal(...input), `${length} bytes`);
  }
  assert.throws(() => sivSeal(random.bytes(32), [], new Uint8Array(4097)), RangeError);
  assert.equal(sivOpen(random.bytes(32), [], new Uint8Array(15)), undefined);
});
