/** Servers whose own clocks err. Each gives `addServer`'s settings from a stream of random numbers. */

const between = (random, low, high) => low + (high - low) * random.uniform();

/** An error that runs straight from one point to the next. `nextLeg(error)` is [duration, end]. */
function piecewise(nextLeg) {
  let [start, from, duration, to] = [0, 0, 0, 0];
  return (time) => {
    while (time >= start + duration) {
      [start, from] = [start + duration, to];
      [duration, to] = nextLeg(from);
    }
    return from + (to - from) * (time - start) / duration;
  };
}

/** A stratum 2 server across the internet from its own: it errs by about `size`, and corrects often. */
export const secondary = (size) => (random) => {
  let legs = 0;
  const nextLeg = (error) =>
    legs++ % 2
      ? [2, 0.8 * error + 0.45 * size * random.normal()]
      : [between(random, 500, 1500), error + 0.4 * size * random.normal()];
  return {
    offset: piecewise(nextLeg),
    header: { stratum: 2, rootDelay: 0.02, rootDispersion: 2 * size },
  };
};

/** A server that drifts off by up to `size` for hours, and then slews back within minutes. */
export const sawtooth = (size) => (random) => ({
  offset: piecewise((error) =>
    error === 0
      ? [between(random, 3600, 10800), between(random, -size, size)]
      : [between(random, 120, 400), 0]
  ),
  header: { stratum: 3, rootDispersion: 2 * size },
});

/** A server that reads its clock in ticks. */
export const ticking = (tick) => () => ({
  offset: (time) => tick / 2 - time % tick,
  header: { stratum: 2, rootDispersion: tick },
});
