/** From all sources to the system peer: fitness, the vote, and the rules for special sources. */

import { isLoopback } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";
import { Leap, UNSYNCHRONISED } from "../wire/packet.ts";
import { Flash, PEER_TESTS } from "../wire/status.ts";
import { farEnd, type Interval, meet } from "./intersection.ts";
import { cluster, consistent, intervalOf } from "./select.ts";
import type { SelectionState } from "./selection_state.ts";
import type { SelectionSettings } from "./settings.ts";
import { referenceIdFor, type Source } from "./source.ts";
import { duplicatesAmong, trustUnder } from "./trust.ts";
import {
  admit,
  cutOff,
  isMature,
  provenFrequency,
  provenIntervalOf,
  vote,
  type VoteContext,
} from "./vote.ts";

/** A pulse marks a second only if the time is known to within this. */
const PPS_RANGE: Seconds = 0.4;

export interface SelectionContext extends VoteContext {
  readonly peer?: Source;
  /** Whether sources have been lacking for `orphanwait`, so that last resorts may be used. */
  readonly orphanWaitExpired: boolean;
}

export interface Choice {
  readonly peer: Source;
  /** The sources that steer the clock, `peer` first. */
  readonly steering: Source[];
  /** Those that passed the vote. */
  readonly truechimers: Source[];
  /** The trusted sources that took part in it. */
  readonly voters: Source[];
  /** Holds true time, as an offset, if a majority of the trusted sources is right. */
  readonly interval: Interval;
}

function followsUs(source: Source, ourStratum: number): boolean {
  const local = source.localAddress;
  if (source.stratum <= 1) return false;
  const namesOurEnd = local !== undefined && source.referenceId === referenceIdFor(local);
  if (namesOurEnd && !isLoopback(local)) return true;
  // Other daemons may have our loopback or private addresses too, so there the ID alone proves nothing.
  return (namesOurEnd || source.namesThisHost) && source.stratum > ourStratum;
}

/** The dispersion that builds up between two polls. */
function toleranceOf(poll: number): Seconds {
  return 15e-6 * 2 ** poll;
}

function unfitness(source: Source, { settings, stratum }: SelectionContext): number {
  const badStratum = source.leap === Leap.unknown || source.stratum < settings.floor ||
    source.stratum >= settings.ceiling;
  const tolerance = settings.maxDistance + toleranceOf(source.hostPoll);
  return (badStratum ? Flash.peer_stratum : 0) |
    (source.rootDistance > tolerance ? Flash.peer_dist : 0) |
    (source.isThisHost || followsUs(source, stratum) ? Flash.peer_loop : 0) |
    (source.reach === 0 || source.options.noselect ? Flash.peer_unreach : 0);
}

/** Whether it is meant to give time, so that its vote may be waited for. */
function isElector({ kind, role, options, state }: Source): boolean {
  return (kind === "server" || kind === "peer" || role === "time") && !options.noselect &&
    state !== "this_host" && state !== "duplicate";
}

/** One that is too distant only by the age or scatter of its samples is not followed, but votes. */
function isVoter(source: Source, { maxDistance, orphan }: SelectionSettings): boolean {
  const { state, filter, rootDelay, rootDispersion, stratum } = source;
  if (filter.samples.length === 0) return false;
  return state === "waiting" ||
    (state === "bad_distance" && isElector(source) && stratum < orphan &&
      (rootDelay + filter.delay) / 2 + rootDispersion <= maxDistance);
}

/** Of the orphans, the one with the lowest address leads, so that all agree on it. */
function orphanParent(fit: Source[], orphan: number): Source | undefined {
  const rank = (address?: string) => address ? referenceIdFor(address) : Infinity;
  return fit
    .filter((source) => source.stratum === orphan && isMature(source))
    .filter((source) => rank(source.address) < rank(source.localAddress))
    .sort((a, b) => rank(a.address) - rank(b.address))[0];
}

/** Keeps the present peer unless another is clearly better, so that the reference does not hop. */
function bestOf(survivors: Source[], { peer, settings }: SelectionContext): Source {
  // Having been polled last makes no source better, so the dispersion of two polls is let off.
  const cost = ({ rootDistance, stratum, filter, hostPoll }: Source) =>
    rootDistance - Math.min(filter.dispersion, 2 * toleranceOf(hostPoll)) +
    (stratum + 1) * settings.minDistance;
  const best = survivors.reduce((a, b) => cost(b) < cost(a) ? b : a);
  const stays = peer && survivors.includes(peer) && peer.stratum <= best.stratum &&
    cost(peer) < 1.5 * cost(best);
  return stays ? peer : best;
}

function isLastResort({ role, options }: Source): boolean {
  return (role === "local" || role === "modem") && !options.prefer;
}

/** What keeps a source out of the vote; `waiting` if nothing does. */
function stateBeforeVote(source: Source, settings: SelectionSettings): SelectionState {
  const { flash, role, kind, stratum } = source;
  if (!source.givesTime) return "no_time";
  if (source.isThisHost) return "this_host";
  if (source.reach === 0) return "unreachable";
  if (source.leap === Leap.unknown || stratum >= UNSYNCHRONISED) return "unsynchronised";
  if (source.options.noselect) return "noselect";
  if (flash & Flash.peer_loop) return "loop";
  if (flash & Flash.peer_stratum) return "bad_stratum";
  if (flash & Flash.peer_dist) return "bad_distance";
  if (isLastResort(source)) return "last_resort";
  if (role === "pps") return "pps_unnumbered";
  return kind !== "refclock" && stratum >= settings.orphan ? "orphan" : "waiting";
}

/** Sets each source's peer tests, whether it is trusted, and its state before the vote. */
function screen(sources: Source[], context: SelectionContext): void {
  const { settings } = context;
  for (const source of sources) {
    source.flash = (source.flash & ~PEER_TESTS) | unfitness(source, context);
    source.state = stateBeforeVote(source, settings);
  }
  for (const source of duplicatesAmong(sources).keys()) {
    if (!source.isThisHost) source.state = "duplicate";
  }
  const trustIn = trustUnder(settings.authSelectMode, sources, (each) => isVoter(each, settings));
  for (const source of sources) {
    const trust = trustIn(source);
    source.trusted = trust === "trusted";
    if (source.trusted) continue;
    if (source.state === "orphan" || (source.state === "waiting" && trust === "refused")) {
      source.state = trust === "refused" ? "unauthenticated" : "unconfirmed";
    }
  }
}

function lastResort(
  fit: Source[],
  { settings, orphanWaitExpired }: SelectionContext,
): Source | undefined {
  const lastResorts = orphanWaitExpired ? fit.filter(isLastResort) : [];
  return lastResorts.find(({ role }) => role === "modem") ?? lastResorts[0] ??
    (settings.orphan < UNSYNCHRONISED ? orphanParent(fit, settings.orphan) : undefined) ??
    (settings.minSane === 0 ? fit.find(({ role }) => role === "pps") : undefined);
}

/** A survivor that has pulses of its own, or else bare pulses that `peer` bears out. */
function pulseFor(peer: Source, survivors: Source[], fit: Source[]): Source | undefined {
  const pulsed = survivors.filter((source) => source.pulsed && source.role === "time");
  const trusted = ({ options }: Source) => options.prefer || options.alwaysTrue;
  return pulsed.find(trusted) ?? pulsed[0] ??
    fit.find((source) =>
      source.role === "pps" && (peer.options.prefer || trusted(source)) &&
      Math.abs(source.filter.offset - peer.filter.offset) < PPS_RANGE
    );
}

/**
 * A pulse is taken to mark a second truly, so the majority need only settle which second that is.
 * A clock's own timecodes lag, and do not refute it; servers do.
 */
function intervalByPulse(
  pulse: Source,
  numbering: Source,
  majority: Interval,
  context: VoteContext,
): Interval {
  const possible = numbering.kind === "refclock" || meet(majority, intervalOf(pulse, 0));
  return possible && farEnd(majority, pulse.filter.offset) < 1
    ? provenIntervalOf(pulse, context)
    : majority;
}

/**
 * Sets each source's `state` and peer tests. There is no `choice` if no source can be followed.
 * `frequency` holds the true one, if a majority of the trusted sources is right.
 */
export function chooseSources(
  sources: Source[],
  context: SelectionContext,
): { choice?: Choice; frequency: Interval } {
  screen(sources, context);
  const trusted = sources.filter((source) => source.trusted);
  const voters = trusted.filter((source) => isVoter(source, context.settings));
  const electorate = trusted.filter(isElector);
  const frequency = provenFrequency(voters, electorate, context);
  return { choice: choose(sources, voters, electorate, { ...context, frequency }), frequency };
}

function choose(
  sources: Source[],
  voters: Source[],
  electorate: Source[],
  context: SelectionContext,
): Choice | undefined {
  const { settings } = context;
  const fit = sources.filter(({ trusted, givesTime, flash, state }) =>
    trusted && givesTime && !(flash & PEER_TESTS) && state !== "duplicate"
  );
  const hasCandidates = voters.some(({ state }) => state === "waiting");
  const others = sources.filter(({ trusted, state }) => !trusted && state === "waiting");
  const verdict = vote(voters, electorate, context);
  const truechimers = [
    ...verdict.truechimers,
    ...admit(
      others,
      consistent(verdict.truechimers, settings.minDistance, context.peer),
      settings.minDistance,
    ),
  ];
  const considered = truechimers.slice(0, settings.maxClock);
  const agreeing = consistent(considered, settings.minDistance, context.peer);
  const survivors = cluster(agreeing, settings, context.peer);
  for (const source of truechimers) source.state = "backup";
  for (const source of considered) source.state = "outlier";
  for (const source of survivors) source.state = "candidate";

  if (considered.length < Math.max(settings.minSane, 1)) {
    for (const source of considered) source.state = "too_few";
    const peer = lastResort(fit, context);
    if (!peer || (hasCandidates && !context.orphanWaitExpired)) return undefined;
    peer.state = peer.role === "pps" ? "pps_peer" : "sys_peer";
    return {
      peer,
      steering: [peer],
      truechimers: [peer],
      voters: [peer],
      interval: provenIntervalOf(peer, context),
    };
  }

  const outcome = { truechimers, voters: [...voters, ...cutOff(voters, electorate, context)] };
  const preferred = survivors.find((source) => source.options.prefer);
  const peer = preferred ?? bestOf(survivors, context);
  const interval = !peer.options.alwaysTrue && verdict.interval || provenIntervalOf(peer, context);
  const pulse = pulseFor(peer, survivors, fit);
  // The source that numbers bare pulses keeps its star, as in ntpd.
  if (pulse?.role !== "time") peer.state = "sys_peer";
  if (pulse) {
    pulse.state = "pps_peer";
    const byPulse = intervalByPulse(pulse, peer, interval, context);
    return { peer: pulse, steering: [pulse], ...outcome, interval: byPulse };
  }
  const rest = preferred ? [] : agreeing.filter((source) => source !== peer);
  return { peer, steering: [peer, ...rest], ...outcome, interval };
}
