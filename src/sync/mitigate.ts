/** From all sources to the system peer: fitness, the vote, and the rules for special sources. */

import { isLoopback } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";
import { Leap, UNSYNCHRONISED } from "../wire/packet.ts";
import { Flash, PEER_TESTS } from "../wire/status.ts";
import { MATURE_SAMPLES } from "./filter.ts";
import { cluster, truechimers } from "./select.ts";
import type { SelectionState } from "./selection_state.ts";
import type { SelectionSettings } from "./settings.ts";
import { referenceIdFor, type Source } from "./source.ts";

/** How long after the start a source that has not answered still counts against a majority. */
const START_GRACE: Seconds = 5.9;
/** A pulse marks a second only if the time is known to within this. */
const PPS_RANGE: Seconds = 0.4;

export interface SelectionContext {
  readonly settings: SelectionSettings;
  readonly elapsed: Seconds;
  /** When the sources were last asked anew, since their samples had become void. */
  readonly restartedAt: Seconds;
  readonly stratum: number;
  readonly peer?: Source;
  /** Whether sources have been lacking for `orphanwait`, so that last resorts may be used. */
  readonly orphanWaitExpired: boolean;
  /** Sources that were outvoted not long ago. */
  readonly recentFalsetickers: { has(source: Source): boolean };
}

export interface Choice {
  readonly peer: Source;
  /** The sources that steer the clock, `peer` first. */
  readonly steering: Source[];
  /** Those that passed the vote, which also vote on leap seconds. */
  readonly truechimers: Source[];
}

function followsUs(source: Source, ourStratum: number): boolean {
  const local = source.localAddress;
  if (!local || source.stratum <= 1 || source.referenceId !== referenceIdFor(local)) return false;
  // Every daemon of a host has the same loopback address, so there the ID alone proves nothing.
  return !isLoopback(local) || source.stratum > ourStratum;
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
    (followsUs(source, stratum) ? Flash.peer_loop : 0) |
    (source.reach === 0 || source.options.noselect ? Flash.peer_unreach : 0);
}

function isMature(source: Source): boolean {
  const answersUs = source.kind !== "refclock" && source.kind !== "broadcastClient";
  return source.filter.samples.length >= (answersUs ? MATURE_SAMPLES : 1);
}

function isVoting({ kind, role, options }: Source): boolean {
  return (kind === "server" || kind === "peer" || role === "time") && !options.noselect;
}

/** Whether a source has only just been asked, so that its vote is still to come. */
function isAwaited(source: Source, { elapsed, restartedAt }: SelectionContext): boolean {
  return isVoting(source) && source.kind !== "refclock" && !isMature(source) &&
    elapsed - Math.max(source.created, restartedAt) < START_GRACE;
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

/** The voters that agree with the majority and may be followed now, nearest to the root first. */
function vote(voters: Source[], all: Source[], context: SelectionContext): Source[] {
  const awaited = context.peer ? [] : all.filter((source) => isAwaited(source, context));
  const absent = awaited.filter(({ filter }) => filter.samples.length === 0).length;
  const chimers = truechimers(voters, absent, context.settings.minDistance);
  for (const source of voters) {
    if (chimers.includes(source) || absent > 0) continue;
    source.state = chimers.length > 0 ? "falseticker" : "no_majority";
  }
  const ready = chimers.filter(isMature).sort((a, b) => a.rootDistance - b.rootDistance);
  // The first to finish its burst, or to be heard after an outage, must not win by that alone.
  const early = ready.length <= awaited.filter((source) => chimers.includes(source)).length;
  const unconfirmed = ready.every((source) => context.recentFalsetickers.has(source)) &&
    2 * ready.length <= all.filter(isVoting).length;
  return early || unconfirmed ? ready.filter(({ options }) => options.alwaysTrue) : ready;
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

/** Sets each source's `state` and peer tests. Undefined if no source can be followed. */
export function chooseSources(sources: Source[], context: SelectionContext): Choice | undefined {
  const { settings } = context;
  for (const source of sources) {
    source.flash = (source.flash & ~PEER_TESTS) | unfitness(source, context);
    source.state = stateBeforeVote(source, settings);
  }
  const fit = sources.filter((source) => source.givesTime && !(source.flash & PEER_TESTS));
  const voters = fit.filter(({ state }) => state === "waiting");
  const chimers = vote(voters, sources, context);
  const considered = chimers.slice(0, settings.maxClock);
  const survivors = cluster(considered, settings, context.peer);
  for (const source of chimers) source.state = "backup";
  for (const source of considered) source.state = "outlier";
  for (const source of survivors) source.state = "candidate";

  if (survivors.length < Math.max(settings.minSane, 1)) {
    const peer = lastResort(fit, context);
    if (!peer || (voters.length > 0 && !context.orphanWaitExpired)) return undefined;
    peer.state = peer.role === "pps" ? "pps_peer" : "sys_peer";
    return { peer, steering: [peer], truechimers: [peer] };
  }

  const preferred = survivors.find((source) => source.options.prefer);
  const peer = preferred ?? bestOf(survivors, context);
  const pulse = pulseFor(peer, survivors, fit);
  // The source that numbers bare pulses keeps its star, as in ntpd.
  if (pulse?.role !== "time") peer.state = "sys_peer";
  if (pulse) {
    pulse.state = "pps_peer";
    return { peer: pulse, steering: [pulse], truechimers: chimers };
  }
  const others = preferred ? [] : considered.filter((source) => source !== peer);
  return { peer, steering: [peer, ...others], truechimers: chimers };
}
