/**
 * What is believed of the frequency before any sample: that it is probably near a stored value, or
 * within a crystal's usual tolerance, but may be anything that can be corrected.
 */

export interface FrequencyEstimate {
  readonly frequency: number;
  /** A standard deviation. */
  readonly error: number;
}

/** The largest frequency correction that is estimated: a little more than a clock 10 % slow needs. */
export const FREQUENCY_RANGE = 0.12;
/** The error of a frequency that has not been measured: three of them span the range. */
export const UNMEASURED = FREQUENCY_RANGE / 3;

/** Each explanation's standard deviation and probability. */
const STORED = [5e-6, 100] as const;
const UNSTORED = [[100e-6, 1], [2e-3, 0.01], [UNMEASURED, 0.01]] as const;

export class FrequencyPrior {
  /** @param stored Whether `frequency` has been measured before. */
  constructor(readonly frequency: number, private readonly stored: boolean) {}

  /**
   * The likeliest frequency, given what the samples alone say. Its error covers the samples' whole
   * range, since the prior is only a guess.
   */
  refine(measured: FrequencyEstimate): FrequencyEstimate {
    const gap = this.frequency - measured.frequency;
    let [total, share] = [Number.MIN_VALUE, 0];
    for (const [error, probability] of this.stored ? [STORED, ...UNSTORED] : UNSTORED) {
      const variance = error ** 2 + measured.error ** 2;
      const weight = probability * Math.exp(-gap * gap / variance / 2) / Math.sqrt(variance);
      total += weight;
      share += weight * measured.error ** 2 / variance;
    }
    const pull = gap * share / total;
    return { frequency: measured.frequency + pull, error: measured.error + Math.abs(pull) / 3 };
  }
}
