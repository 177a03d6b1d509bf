/** Modular power with a full-size exponent: ours, V8's BigInt, and OpenSSL's constant-time one. */

import assert from "node:assert/strict";
import { fromBytes, modPow, toBytes } from "../../src/wasm/bignum.ts";
import { Random } from "../sim/random.ts";

const SIZES = [512, 1024, 2048, 3072, 4096];
const ROUNDS = 50;

const libc = Deno.dlopen("libc.so.6", {
  clock_gettime: { parameters: ["i32", "buffer"], result: "i32" },
}).symbols;

/** Of this thread, in milliseconds. */
function cpuTime() {
  const CLOCK_THREAD_CPUTIME_ID = 3;
  const time = new BigInt64Array(2);
  libc.clock_gettime(CLOCK_THREAD_CPUTIME_ID, time);
  return Number(time[0]) * 1e3 + Number(time[1]) / 1e6;
}

/** Square and multiply, as BigInt is commonly used. */
export function plainPower(base, exponent, modulus) {
  let result = 1n % modulus;
  for (const bit of exponent.toString(2)) {
    result = result * result % modulus;
    if (bit === "1") result = result * base % modulus;
  }
  return result;
}

/** With the same 5-bit windows as ours. */
function windowedPower(base, exponent, modulus) {
  const table = [1n];
  while (table.length < 32) table.push(table.at(-1) * base % modulus);
  let result = 1n;
  for (const digit of exponent.toString(32)) {
    for (let bit = 0; bit < 5; bit++) result = result * result % modulus;
    result = result * table[parseInt(digit, 32)] % modulus;
  }
  return result;
}

function opensslPower() {
  const { symbols: bn } = Deno.dlopen("libcrypto.so.3", {
    BN_CTX_new: { parameters: [], result: "pointer" },
    BN_bin2bn: { parameters: ["buffer", "i32", "pointer"], result: "pointer" },
    BN_bn2binpad: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
    BN_free: { parameters: ["pointer"], result: "void" },
    BN_mod_exp_mont_consttime: { parameters: Array(6).fill("pointer"), result: "i32" },
  });
  const context = bn.BN_CTX_new();
  return (...operands) => {
    const numbers = [1n, ...operands].map((value) => toBytes(value))
      .map((bytes) => bn.BN_bin2bn(bytes, bytes.length, null));
    bn.BN_mod_exp_mont_consttime(...numbers, context, null);
    const result = toBytes(operands[2]);
    bn.BN_bn2binpad(numbers[0], result, result.length);
    numbers.forEach((number) => bn.BN_free(number));
    return fromBytes(result);
  };
}

export async function run() {
  const powers = {
    "ours": modPow,
    "BigInt": plainPower,
    "BigInt, windows": windowedPower,
    "OpenSSL": opensslPower(),
  };
  const random = new Random(1);
  const row = (cells) => console.log(cells.map((cell) => String(cell).padStart(19)).join(""));
  console.log(
    `Milliseconds of CPU time for one power, the best of ${ROUNDS}, and as a multiple of ours`,
  );
  row(["bits", ...Object.keys(powers)]);
  for (const bits of SIZES) {
    const draw = () => fromBytes(random.bytes(bits / 8)) | 1n << BigInt(bits - 1) | 1n;
    const operands = [draw() >> 1n, draw(), draw()];
    const best = Object.keys(powers).map(() => Infinity);
    const expected = plainPower(...operands);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [i, power] of Object.values(powers).entries()) {
        const start = cpuTime();
        const result = power(...operands);
        best[i] = Math.min(best[i], cpuTime() - start);
        assert.equal(result, expected);
      }
      // Lets the optimising compiler hand its code over.
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    row([bits, ...best.map((time) => `${time.toFixed(3)} (${(time / best[0]).toFixed(2)})`)]);
  }
}
