import assert from "node:assert/strict";
import fc from "fast-check";
import {
  bitLength,
  fromBytes,
  MAX_BITS,
  modInverse,
  modPow,
  processor,
  randomBelow,
  toBytes,
} from "../../src/wasm/bignum.ts";
import { plainPower } from "../bench/modpow.ts";
import { Random } from "../sim/random.ts";
import { fuzz } from "../support/fuzz.ts";

/** Checks the portable kernel, and the fused one where this processor has it. */
function agrees(base, exponent, modulus) {
  const expected = plainPower(base, exponent, modulus);
  const { fused } = processor;
  for (processor.fused of new Set([false, fused])) {
    assert.equal(modPow(base, exponent, modulus, 0), expected, `${base}^${exponent} % ${modulus}`);
  }
}

Deno.test("modular power agrees with BigInt on seeded numbers of every limb count", () => {
  const random = new Random(6);
  const draw = (bits) => BigInt.asUintN(bits, fromBytes(random.bytes(bits / 8 + 1)));
  const odd = (bits) => draw(bits) | 1n << BigInt(bits - 1) | 1n;
  for (let bits = 1; bits <= MAX_BITS; bits += 29) agrees(draw(bits + 9), draw(40), odd(bits));
  for (const bits of [512, 1024, 2048, 4096]) agrees(draw(bits), draw(bits), odd(bits));
});

Deno.test("modular power agrees with BigInt at the edges", () => {
  for (const bits of [1, 2, 44, 45, 46, 87, 88, 90, 177, 178, 512, 2048, 2067, 2068, MAX_BITS]) {
    const top = 1n << BigInt(bits);
    for (const modulus of [top - 1n, top >> 1n | 1n]) {
      for (const base of [0n, 1n, 2n, modulus - 1n, modulus, modulus + 1n, top >> 1n]) {
        for (const exponent of [0n, 1n, 2n, 31n, 32n, 2n ** 20n - 1n]) {
          agrees(base, exponent, modulus);
        }
      }
    }
  }
  agrees(3n, 2n ** BigInt(MAX_BITS) - 1n, 1000003n);
  agrees(3n, 50n, 3n ** 40n);
});

/** Long runs of ones and zeros, which is where carries go wrong. */
const runs = fc.array(fc.tuple(fc.constantFrom("0", "1"), fc.integer({ min: 1, max: 140 })), {
  maxLength: 20,
})
  .map((parts) => BigInt(`0b0${parts.map(([bit, count]) => bit.repeat(count)).join("")}`));

fuzz(
  "modular power",
  fc.tuple(runs, fc.bigInt(0n, 2n ** 40n), runs),
  ([base, exponent, modulus]) => agrees(base, exponent, modulus | 1n),
);

Deno.test("modular power refuses what it cannot do", () => {
  const huge = 2n ** BigInt(MAX_BITS) + 1n;
  for (
    const operands of [[2n, 2n, 8n], [2n, 2n, 0n], [-2n, 2n, 7n], [2n, -2n, 7n], [2n, 2n, -7n], [
      2n,
      2n,
      huge,
    ], [2n, huge, 7n]]
  ) {
    assert.throws(() => modPow(...operands), RangeError);
  }
});

Deno.test("bytes, lengths, inverses and random numbers", () => {
  assert.deepEqual([0n, 1n, 255n, 256n].map(bitLength), [0, 1, 8, 9]);
  assert.deepEqual([toBytes(0n), toBytes(258n), toBytes(1n, 2)].map((bytes) => bytes.toHex()), [
    "",
    "0102",
    "0001",
  ]);
  assert.deepEqual([modInverse(3n, 7n), modInverse(6n, 9n), modInverse(0n, 7n)], [
    5n,
    undefined,
    undefined,
  ]);
  const random = new Random(1);
  const drawn = new Set(Array.from({ length: 99 }, () => randomBelow(4n, (n) => random.bytes(n))));
  assert.deepEqual(drawn, new Set([1n, 2n, 3n]));
});
