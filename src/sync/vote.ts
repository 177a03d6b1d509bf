/** The vote: which sources tell the truth, and where true time is if most of them do. */

import type { Seconds } from "../base/time.ts";
import { Flash } from "../wire/status.ts";
import type { Falsetickers } from "./falsetickers.ts";
import { MATURE_SAMPLES } from "./filter.ts";
import {
  around,
  chimes,
  holds,
  hull,
  intersection,
  type Interval,
  majorityInterval,
  meet,
} from "./intersection.ts";
import { intervalOf, likelyIntervalOf } from "./select.ts";
import type { SelectionSettings } from "./settings.ts";
import type { Source } from "./source.ts";
import type { Moment } from "./timescale.ts";

/** How long after the start those that have answered must be a majority of all. */
const START_GRACE: Seconds = 5.9;
/** How long a reference clock may take over its first sample, at the least. */
const CLOCK_GRACE: Seconds = 12;
/** Beside a reference clock, a server's old samples vote only while they are good to this. */
const STALE_BESIDE_CLOCK: Seconds = 0.25;
/** How far from the trusted sources others may take the clock: to and fro, less than a step. */
const MAX_UNAUTHENTICATED_PULL: Seconds = 0.06;

export interface VoteContext {
  readonly settings: SelectionSettings;
  readonly now: Moment;
  /** Holds the frequency, by the last vote. */
  readonly frequency: Interval;
  readonly stratum: number;
  /** When the sources were last asked anew, since their samples had become void. */
  readonly restartedAt: Seconds;
  /** Since when there has been a system peer. Sources that came later are not waited for. */
  readonly followingSince?: Seconds;
  readonly falsetickers: Pick<Falsetickers, "isDoubted">;
}

export interface Verdict {
  /** Those that agree with the majority and may be followed now, nearest to the root first. */
  readonly truechimers: Source[];
  /** Holds true time, if a majority of the trusted sources is right. */
  readonly interval?: Interval;
}

export function isMature(source: Source): boolean {
  const answersUs = source.kind !== "refclock" && source.kind !== "broadcastClient";
  return source.filter.samples.length >= (answersUs ? MATURE_SAMPLES : 1);
}

function isReady(source: Source): boolean {
  return source.state === "waiting" && isMature(source);
}

function byDistance(sources: Source[]): Source[] {
  return sources.toSorted((a, b) => a.rootDistance - b.rootDistance);
}

function sinceAsked(source: Source, { now, restartedAt }: VoteContext): Seconds {
  return now.elapsed - Math.max(source.created, restartedAt);
}

/** Whether a source has given no sample, and has not had a fair chance to. */
function isAwaited(source: Source, context: VoteContext): boolean {
  const { evidence, requests, created, problem, flash } = source;
  if (!evidence.isEmpty || created > (context.followingSince ?? Infinity)) return false;
  const waited = sinceAsked(source, context);
  if (source.kind === "refclock") {
    return waited < Math.max(problem ? 0 : 2 ** (source.options.minPoll + 1), CLOCK_GRACE);
  }
  if (waited < START_GRACE) return true;
  // Anyone can send a bad reply, which must not cost a source its vote.
  const failed = problem !== undefined && problem.kind !== "badReply";
  if (!source.address || failed || flash & (Flash.pkt_stratum | Flash.pkt_header)) return false;
  return !requests.isDown(context.now.elapsed);
}

/** Whether those that are ready owe that only to having been the first to answer. */
function isEarly(
  ready: Source[],
  chimers: Source[],
  absent: Source[],
  context: VoteContext,
): boolean {
  if (context.followingSince !== undefined) return false;
  const starting = (source: Source) =>
    source.kind !== "refclock" && !isMature(source) && sinceAsked(source, context) < START_GRACE;
  return ready.length <= [...chimers, ...absent].filter(starting).length;
}

export function provenIntervalOf({ evidence }: Source, { now, frequency }: VoteContext): Interval {
  return evidence.offsetAt(now, frequency);
}

/**
 * The sources that an outage has cut off. Their last samples go on voting, or the first to be heard
 * again would win alone.
 */
export function cutOff(voters: Source[], electorate: Source[], context: VoteContext): Source[] {
  const clocks = voters.filter(({ kind }) => kind === "refclock").length;
  const counts = (source: Source) => {
    const { low, high } = provenIntervalOf(source, context);
    if (clocks === 0 || source.kind === "refclock") return true;
    return clocks < voters.length && high - low < 2 * STALE_BESIDE_CLOCK;
  };
  return electorate.filter((source) =>
    source.state === "unreachable" && !source.evidence.isEmpty &&
    !source.requests.isDown(context.now.elapsed) && counts(source)
  );
}

/** Holds the frequency, if a majority of the voters and the sources that are awaited is right. */
export function provenFrequency(
  voters: Source[],
  electorate: Source[],
  context: VoteContext,
): Interval {
  const witnesses = [
    ...voters,
    ...cutOff(voters, electorate, context),
    ...electorate.filter((source) => isAwaited(source, context)),
  ];
  const ranges = witnesses.map(({ evidence }) => evidence.frequency ?? context.frequency);
  return majorityInterval(ranges) ?? hull([context.frequency, ...ranges]);
}

/**
 * Marks the voters that lose.
 *
 * @param voters The trusted sources that have time to give.
 * @param electorate All trusted sources that are meant to give time.
 */
export function vote(voters: Source[], electorate: Source[], context: VoteContext): Verdict {
  const { minDistance } = context.settings;
  const absent = electorate.filter((source) => isAwaited(source, context));
  const proven = (source: Source) => provenIntervalOf(source, context);
  const stale = cutOff(voters, electorate, context).map(proven);
  const ballots = (
    of: typeof intervalOf,
  ) => [...voters.map((one) => of(one, minDistance)), ...stale];
  const likely = ballots(likelyIntervalOf);
  const intervals = intersection(likely) ? likely : ballots(intervalOf);
  const agrees = chimes(intervals);
  const chimers = voters.filter(({ options }, index) => agrees[index] || options.alwaysTrue);
  const losers = voters.filter((source) => !chimers.includes(source));
  // After an outage one sample each will do, once most of all the sources are back and agree.
  const resumes = ({ state, filter }: Source) =>
    state === "waiting" && filter.interrupted && 2 * chimers.length > electorate.length;
  const ready = byDistance(chimers.filter((source) => isReady(source) || resumes(source)));
  const regardless = { truechimers: ready.filter(({ options }) => options.alwaysTrue) };

  // The votes to come could make a majority, by themselves or with those that lose now.
  const open = majorityInterval(intervals, absent.length);
  const settled = hull(intervals.filter((_, index) => agrees[index]));
  if (absent.length > 0 && open && (open.low < settled.low || open.high > settled.high)) {
    return regardless;
  }
  for (const source of losers) {
    if (source.state !== "waiting") continue;
    source.state = chimers.length > 0 || agrees.includes(true) ? "falseticker" : "no_majority";
  }
  const doubted = (source: Source) => context.falsetickers.isDoubted(source, context.now.elapsed);
  const unconfirmed = ready.every(doubted) && 2 * ready.length <= electorate.length;
  for (const source of unconfirmed ? ready : []) source.state = "no_majority";
  if (!agrees.includes(true) || unconfirmed || isEarly(ready, chimers, absent, context)) {
    return regardless;
  }
  // Sources that agree only by their jitter, or by `tos mindist`, prove no more than their span.
  const interval = majorityInterval([...voters.map(proven), ...stale], absent.length) ??
    hull([...voters.map(proven), ...stale].filter((_, index) => agrees[index]));
  return { truechimers: ready, interval };
}

/** Those of the `others` that the trusted truechimers bear out, nearest to the root first. */
export function admit(others: Source[], trusted: Source[], minDistance: Seconds): Source[] {
  const intervalsOf = (sources: Source[]) => sources.map((each) => intervalOf(each, minDistance));
  if (trusted.length === 0) {
    for (const source of others) source.state = "unconfirmed";
    return [];
  }
  const agreed = intersection(intervalsOf(trusted)) ?? hull(intervalsOf(trusted));
  const near = around(trusted[0].filter.offset, MAX_UNAUTHENTICATED_PULL);
  const within = others.filter(({ filter }) =>
    holds(agreed, filter.offset) && holds(near, filter.offset)
  );
  const agrees = chimes(intervalsOf([...within, ...trusted]));
  for (const source of others) {
    const index = within.indexOf(source);
    if (agrees[index]) continue;
    const possible = index < 0 && meet(intervalOf(source, minDistance), agreed);
    source.state = possible ? "unconfirmed" : "falseticker";
  }
  return byDistance(within.filter(isReady));
}
