/** A running vote, by log likelihood, among candidate explanations. The first is the default. */

const FADING = 0.99;
// One jump or glitch spoils up to five votes, which is not enough to unseat a clear winner.
const GREATEST_VOTE = 8;
const GREATEST_LEAD = 45;

export class Tally {
  winner = 0;
  #scores: number[];

  /** @param significant The lead over the default that another candidate needs to win. */
  constructor(candidates: number, private readonly significant: number) {
    this.#scores = Array(candidates).fill(0);
  }

  vote(logLikelihoods: number[]): void {
    const top = Math.max(...logLikelihoods);
    if (!Number.isFinite(top)) return;
    const scores = this.#scores.map((score, i) =>
      FADING * score + Math.max(logLikelihoods[i] - top, -GREATEST_VOTE)
    );
    const best = Math.max(...scores);
    this.#scores = scores.map((score) => Math.max(score - best, -GREATEST_LEAD));
    this.winner = best - scores[0] > this.significant ? scores.indexOf(best) : 0;
  }
}
