/** Seeded random numbers (sfc32), so that a simulation can be repeated. */

export class Random {
  constructor(seed) {
    this.state = Uint32Array.of(0x9e3779b9, seed, seed / 2 ** 32, 1);
    for (let round = 0; round < 16; round++) this.word();
  }

  word() {
    const s = this.state;
    const result = (s[0] + s[1] + s[3]++) >>> 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + result;
    return result;
  }

  /** In (0, 1). */
  uniform() {
    return (this.word() + 0.5) / 2 ** 32;
  }

  exponential() {
    return -Math.log(this.uniform());
  }

  normal() {
    return Math.sqrt(2 * this.exponential()) * Math.cos(2 * Math.PI * this.uniform());
  }

  bytes(length) {
    const bytes = new Uint8Array(length);
    for (let index = 0; index < length; index++) bytes[index] = this.word();
    return bytes;
  }

  /** An independent stream. */
  fork() {
    return new Random(this.word());
  }
}
