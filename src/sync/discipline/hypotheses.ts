/** A running likelihood ratio test among hypotheses, of which one is the null. */

const FORGETTING = 0.99;
/** The most that one sample can count for, since it may be a glitch. */
const GREATEST_EVIDENCE = 8;

export class Hypotheses {
  /** Log likelihoods, less the greatest. */
  readonly #scores: number[];

  /**
   * @param significant The log likelihood ratio by which a hypothesis must beat the null.
   * @param greatestLead The ratio that a hypothesis can gain over others, and so must lose again.
   */
  constructor(
    count: number,
    private readonly significant: number,
    private readonly greatestLead = 45,
  ) {
    this.#scores = Array.from({ length: count }, () => 0);
  }

  /** The index of the hypothesis that is accepted. */
  accepted(nullHypothesis = 0): number {
    const rejected = this.#scores[nullHypothesis] < -this.significant;
    return rejected ? this.#scores.indexOf(0) : nullHypothesis;
  }

  /** @param certain Whether the evidence is known to be no glitch, and so counts in full. */
  add(logLikelihoods: number[], certain = false): void {
    const top = Math.max(...logLikelihoods);
    if (!Number.isFinite(top)) return;
    const scores = this.#scores.map((score, i) =>
      FORGETTING * score +
      Math.max(logLikelihoods[i] - top, certain ? -Infinity : -GREATEST_EVIDENCE)
    );
    const best = Math.max(...scores);
    scores.forEach((score, i) => this.#scores[i] = Math.max(score - best, -this.greatestLead));
  }
}
