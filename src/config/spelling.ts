/** Guessing the word that was meant. */

/** Insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const [above, row] = [rows[i - 1], rows[i] = [i]];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        above[j] + 1,
        row[j - 1] + 1,
        above[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return rows[a.length][b.length];
}

/** The keyword that `word` is nearest to, if it is within a slip of the fingers. */
export function nearest(word: string, keywords: readonly string[]): string | undefined {
  const slips = word.length > 5 ? 2 : 1;
  return keywords
    .filter((keyword) => Math.abs(keyword.length - word.length) <= slips)
    .map((keyword) => ({ keyword, distance: editDistance(word.toLowerCase(), keyword) }))
    .filter(({ distance }) => distance <= slips)
    .sort((a, b) => a.distance - b.distance)[0]?.keyword;
}
