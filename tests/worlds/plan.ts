/** A random world as plain data, which is printed for a seed that fails. Times are in seconds. */

import { Random } from "../sim/random.ts";

/** Kinds of source, and how often each is drawn. */
const KINDS = { server: 8, pool: 3, key: 2, nts: 2, peer: 1, shm: 1, gps: 1, broadcast: 1 };
const EVENTS = {
  outage: 3,
  silence: 2,
  queue: 3,
  step: 2,
  suspend: 2,
  pause: 1,
  restart: 2,
  kill: 1,
  warming: 1,
};
/** A reference clock costs events each second, so its worlds are kept short. */
const LONGEST_CLOCK_POLL = 6;

export const isClock = ({ kind }) => kind === "shm" || kind === "gps";
export const isAuthenticated = ({ kind }) => kind === "key" || kind === "nts";

/** A broadcast server is not known until it is heard, so no majority may rest on it. */
export function trustedOf(sources) {
  const known = sources.filter(({ kind }) => kind !== "broadcast");
  if (known.length === 0) return sources;
  return known.some(isAuthenticated)
    ? known.filter((s) => isAuthenticated(s) || isClock(s))
    : known;
}

function hasMajority(sources) {
  return 2 * sources.filter(({ lie }) => !lie).length > sources.length;
}

class Dice extends Random {
  chance(probability) {
    return this.uniform() < probability;
  }

  between(low, high) {
    return low + (high - low) * this.uniform();
  }

  integer(low, high) {
    return Math.floor(this.between(low, high + 1));
  }

  /** Evenly over the orders of magnitude, to three digits. */
  size(low, high) {
    return Number((low * (high / low) ** this.uniform()).toPrecision(3));
  }

  signed(low, high) {
    return this.size(low, high) * (this.chance(0.5) ? 1 : -1);
  }

  pick(list) {
    return list[this.integer(0, list.length - 1)];
  }

  weighted(table) {
    return this.pick(Object.entries(table).flatMap(([name, count]) => Array(count).fill(name)));
  }
}

function planPolls(dice) {
  if (dice.chance(0.3)) return [6, 10];
  const least = dice.chance(0.1) ? dice.integer(11, 17) : dice.integer(-2, 10);
  return [least, Math.min(least + dice.pick([0, 0, 1, 2, 4]), 17)];
}

function planSource(dice, index, polls, iburst) {
  let kind = dice.weighted(KINDS);
  if (isClock({ kind }) && (polls[1] > LONGEST_CLOCK_POLL || polls[0] < 0)) kind = "server";
  if (kind === "broadcast" && (polls[0] < 3 || polls[0] > 10)) kind = "server";
  // What it says that its error may be. Its true error wanders within that.
  const claim = kind === "shm" ? 2 ** dice.integer(-20, -4) : dice.size(1e-5, 0.4);
  const oneWay = dice.size(2e-5, 0.1);
  const source = {
    kind,
    address: `192.0.2.${index + 1}`,
    claim,
    error: Math.min(claim, 0.03) * dice.uniform() * dice.pick([0, 0.1, 0.9]),
    period: dice.size(8, 200) * 2 ** polls[1],
    stratum: dice.integer(1, 4),
    iburst: iburst ?? dice.chance(0.5),
    prefer: dice.chance(0.05),
  };
  if (kind === "gps") return { ...source, claim: 0, error: 0, lag: dice.between(0.05, 0.85) };
  if (kind === "shm") return source;
  const back = dice.chance(0.3) && kind !== "broadcast" ? dice.size(2e-5, 0.1) : oneWay;
  return {
    ...source,
    path: [oneWay, back],
    // A broadcast cannot measure its delay, so its server is right only if its claim covers that.
    jitter: Math.min(oneWay * dice.size(0.01, 1), kind === "broadcast" ? claim / 200 : 0.02),
    loss: dice.chance(0.3) ? dice.size(0.01, 0.15) : 0,
    xleave: kind === "server" && dice.chance(0.1),
    alias: kind === "server" && dice.chance(0.1),
  };
}

/** Turns a minority of the trusted sources into liars, and any of the others. */
function addLiars(dice, sources, span) {
  const shared = dice.chance(0.5) ? dice.signed(0.003, dice.pick([0.3, 3000])) : undefined;
  const share = dice.pick([0, 0.3, 0.7, 1]);
  for (const source of sources) {
    if (source.kind === "broadcast" || source.kind === "gps" || !dice.chance(share)) continue;
    source.lie = {
      offset: shared ?? dice.signed(0.003, dice.pick([0.3, 3000])),
      from: dice.chance(0.6) ? 0 : Math.round(dice.between(0, span / 2)),
      // It may take its time to get there.
      over: dice.chance(0.7) ? 0 : Math.round(dice.between(0, span / 2)),
      leap: dice.chance(0.2),
    };
    if (!hasMajority(trustedOf(sources))) delete source.lie;
    else if (dice.chance(0.6)) source.claim = Math.min(source.claim, 2 ** -13);
  }
}

/**
 * Narrow liars inside the wide bounds of some right servers, with which they make a majority. More
 * servers rule them out, narrow ones among them. Independent draws hardly ever give this.
 */
function planOverlap(dice, count) {
  const liars = dice.integer(1, Math.floor((count - 3) / 2));
  const narrow = dice.integer(liars + 1, Math.floor((count - 1) / 2));
  const offset = dice.signed(0.03, 0.25);
  const servers = Array.from({ length: count }, (_, index) => {
    const wide = index >= liars + narrow;
    const oneWay = dice.size(2e-5, 2e-3);
    return {
      kind: "server",
      claim: wide ? Math.abs(offset) * dice.between(1.05, 1.6) : dice.size(1e-5, 2e-3),
      error: 0,
      path: [oneWay, oneWay],
      jitter: oneWay * dice.size(0.01, 0.3),
      loss: 0,
      lie: index < liars ? { offset, from: 0, over: 0, leap: false } : undefined,
      order: dice.uniform(),
    };
  });
  return servers.sort((a, b) => a.order - b.order).map(({ order: _, ...server }) => server);
}

function planEvent(dice, sources, span, poll) {
  const kind = dice.weighted(EVENTS);
  const event = { kind, at: Number((span * dice.uniform() ** 2).toFixed(1)) };
  const length = Math.min(dice.size(0.5, 40) * poll, span - event.at);
  switch (kind) {
    case "silence": {
      const address = dice.pick(sources).address;
      return { ...event, length, address };
    }
    case "queue": {
      const addresses = sources.filter(() => dice.chance(0.7)).map(({ address }) => address);
      return {
        ...event,
        length,
        addresses,
        direction: dice.integer(0, 1),
        delay: dice.size(1e-3, 0.3),
      };
    }
    case "step":
      return { ...event, size: dice.signed(0.002, 100) };
    case "suspend":
      return { ...event, length, misjudged: dice.between(-1, 1) };
    case "pause":
      return { ...event, length: Math.min(dice.size(0.01, 100), span - event.at) };
    case "warming":
      return { ...event, size: dice.signed(1e-7, 3e-6) };
    default:
      return { ...event, length: kind === "outage" || dice.chance(0.5) ? length : 0 };
  }
}

/** Whether the trusted sources that are left while some are silent still have a right majority. */
function keepsMajority(sources, events) {
  const silent = events.filter(({ kind }) => kind === "silence").map(({ address }) => address);
  const left = trustedOf(sources).filter(({ address, lie }) => lie || !silent.includes(address));
  return hasMajority(left);
}

export function planWorld(seed) {
  const dice = new Dice(seed);
  const polls = planPolls(dice);
  const poll = 2 ** polls[1];
  const span = Math.round(Math.max(dice.size(4, 32) * poll, 30));
  const iburst = dice.pick([true, true, false, undefined]);
  const sources = Array.from(
    { length: dice.integer(1, 9) },
    (_, i) => planSource(dice, i, polls, iburst),
  );
  addLiars(dice, sources, span);
  // Dice of its own leave the other worlds as they are.
  const aside = new Dice(seed + 2 ** 30);
  if (sources.length >= 5 && polls[1] <= 7 && aside.chance(0.25)) {
    planOverlap(aside, sources.length).forEach((server, i) => Object.assign(sources[i], server));
  }

  const events = [];
  for (let count = dice.pick([0, 1, 2, 3, 6]); count > 0; count--) {
    const event = planEvent(dice, sources, span, poll);
    if (keepsMajority(sources, [...events, event])) events.push(event);
  }
  // NMEA has no leap warning, so without a file the other sources must outvote the liars alone.
  const announcers = trustedOf(sources).filter(({ kind }) => kind !== "gps");
  const announced = keepsMajority(announcers, events);
  for (const { lie } of announced ? [] : sources) if (lie) lie.leap = false;
  const classic = dice.chance(0.1) && polls[0] >= 4 && polls[1] <= 10;
  const widest = classic ? 4e-4 : dice.pick([1e-4, 1e-4, 5e-3, 0.1]);
  // A clock that is slow by a tenth needs a ninth, which is more than the kernel gives.
  const frequency = Math.max(dice.signed(widest / 100, widest), -0.09);
  // After `span` the world is calm, and the daemon has this long to settle.
  const stepout = Math.min(8 * poll, 300);
  const calm = Math.max(24 * poll + 3 * stepout, classic ? 3600 : 60);
  return {
    seed,
    polls,
    span,
    calm,
    stepout,
    classic,
    sources,
    ownAddresses: dice.pick([[], [], [], ["192.0.2.100"], ["192.0.2.100", "127.0.0.1"]]),
    clock: {
      offset: dice.signed(1e-4, dice.pick([0.1, 1e5])),
      frequency,
      // The random walk stays well within the 15 ppm that NTP allows for.
      wander: polls[1] > 12 ? 0 : Math.min(dice.size(1e-10, 1e-8), 1e-6 / Math.sqrt(span + calm)),
      adjustable: dice.chance(0.8),
    },
    driftFile: dice.pick(["none", "none", "right", "stale"]),
    leap: dice.chance(0.15)
      ? {
        size: dice.pick([1, 1, -1]),
        at: Math.round(dice.between(0.2, 1) * Math.min(span, 86000)),
        file: dice.chance(0.3) || !announced,
      }
      : undefined,
    events: events.sort((a, b) => a.at - b.at),
  };
}
