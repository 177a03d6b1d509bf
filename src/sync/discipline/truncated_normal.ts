/** The standard normal distribution, cut down to an interval. */

export interface Truncated {
  readonly mean: number;
  readonly variance: number;
  /** The logarithm of the average density over the interval. */
  readonly logDensity: number;
}

const LOG_ROOT_2_PI = Math.log(2 * Math.PI) / 2;
/** Below this half width the exact formulas cancel badly, and the interval acts like more noise. */
const NARROW = 0.1;

/** The mass beyond `x` over the density at `x`, for `x` from 0 up. It never underflows. */
function millsRatio(x: number): number {
  if (x > 3) {
    let fraction = x;
    for (let n = 24; n > 0; n--) fraction = x + n / fraction;
    return 1 / fraction;
  }
  let sum = 0;
  for (let term = x, n = 3; term > 1e-11; term *= x * x / n, n += 2) sum += term;
  return Math.exp(x * x / 2 + LOG_ROOT_2_PI) / 2 - sum;
}

/** What is known of a standard normal value once it is found within `half` of `centre`. */
export function truncate(centre: number, half: number): Truncated {
  if (half < NARROW) {
    const total = 1 + half * half / 3;
    return {
      mean: centre / total,
      variance: 1 - 1 / total,
      logDensity: -(centre * centre / total + Math.log(total)) / 2 - LOG_ROOT_2_PI,
    };
  }
  // Mirrored to lie mostly above 0, with densities in units of the highest one in the interval.
  const [near, far] = [Math.abs(centre) - half, Math.abs(centre) + half];
  const peak = Math.max(near, 0);
  const atNear = Math.exp((peak * peak - near * near) / 2);
  const atFar = Math.exp((peak * peak - far * far) / 2);
  const beyondNear = near >= 0
    ? millsRatio(near)
    : Math.exp(LOG_ROOT_2_PI) - atNear * millsRatio(-near);
  const mass = beyondNear - atFar * millsRatio(far);
  const mean = (atNear - atFar) / mass;
  return {
    mean: Math.sign(centre) * mean,
    variance: Math.max(0, Math.min(1 + (near * atNear - far * atFar) / mass - mean * mean, 1)),
    logDensity: Math.log(mass / (2 * half)) - peak * peak / 2 - LOG_ROOT_2_PI,
  };
}
