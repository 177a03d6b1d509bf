/** The variables of an association, and of a reference clock. */

import { anyAddress, familyOf } from "../../base/address.ts";
import { NO_TIME, type Seconds } from "../../base/time.ts";
import type { ClockReadout } from "../../daemon/variables.ts";
import { FILTER_STAGES, MAX_DISPERSION } from "../../sync/filter.ts";
import { offsetNow } from "../../sync/sample.ts";
import { HOST_MODES, type Problem, type Source } from "../../sync/source.ts";
import { MAX_KEY_ID } from "../../wasm/mac.ts";
import { formatTimestamp, quote } from "../../wire/mode6_data.ts";
import { formatReferenceId } from "../../wire/packet.ts";
import { SELECTIONS } from "../../wire/status.ts";
import { maskArrival } from "../arrival_time.ts";
import type { DaemonState, SourceTimes } from "../daemon_state.ts";
import { hex, milliseconds, type Table, VariableSet, wholeSeconds, word } from "./table.ts";

const LONGEST_PROBLEM = 400;

export interface Stage {
  readonly offset: Seconds;
  readonly delay: Seconds;
  readonly dispersion: Seconds;
}

/** The samples of the clock filter as they stand now, newest first, with empty stages after. */
export function filterStages(state: DaemonState, { filter }: Source): Stage[] {
  const now = state.now();
  const { frequency, dispersionRate } = state.timekeeper.localClock;
  return Array.from({ length: FILTER_STAGES }, (_, index) => {
    const sample = filter.samples.at(index);
    if (!sample) return { offset: 0, delay: 0, dispersion: MAX_DISPERSION };
    return {
      offset: offsetNow(sample, now, frequency),
      delay: sample.delay,
      dispersion: sample.dispersion + dispersionRate * (now.elapsed - sample.time),
    };
  });
}

interface Context {
  readonly state: DaemonState;
  readonly source: Source;
  readonly stages: readonly Stage[];
  readonly times: SourceTimes;
}

function stageList(field: keyof Stage): (context: Context) => string {
  return ({ stages }) => stages.map((stage) => ` ${milliseconds(stage[field], 2)}`).join("");
}

function problemOf({ problem, auth }: Source): Problem | undefined {
  return problem ?? (auth?.problem ? { kind: "badAuth", detail: auth.problem } : undefined);
}

/** ntpq shows `srchost` in place of the address, even with `-n`. */
function isKnownByName({ address, kind }: Source): boolean {
  return address === undefined || kind === "refclock";
}

const LISTED: Table<Context> = {
  srcadr: ({ source }) => source.endpoint?.address ?? source.address ?? anyAddress(4),
  srcport: ({ source }) => source.endpoint?.port ?? source.options.port,
  // A clock that is declared by its address shows as it does with ntpd, which scripts look for.
  srchost: ({ state, source }) =>
    isKnownByName(source) && !state.settings.clocks.get(source.address ?? "")?.byAddress
      ? quote(source.name)
      : undefined,
  srcname: ({ source }) =>
    isKnownByName(source) || source.name === source.address ? undefined : quote(source.name),
  dstadr: ({ source }) => source.localAddress ?? anyAddress(familyOf(source.address ?? "")),
  // A client's port is random so that replies are harder to forge (RFC 9109), and stays secret.
  dstport: ({ source, state }) => source.localPort === state.settings.port ? source.localPort : 0,
  leap: ({ source }) => source.leap,
  stratum: ({ source }) => source.stratum,
  precision: ({ source }) => source.precision,
  rootdelay: ({ source }) => milliseconds(source.rootDelay),
  rootdisp: ({ source }) => milliseconds(source.rootDispersion),
  refid: ({ source }) =>
    word(formatReferenceId(source.referenceId, source.kind === "refclock" ? 0 : source.stratum)),
  reftime: ({ source }) => formatTimestamp(source.referenceTime),
  rec: ({ source }) => formatTimestamp(maskArrival(source.lastReceived)),
  reach: ({ source }) => hex(source.reach),
  unreach: ({ source }) => source.unreach,
  hmode: ({ source }) => HOST_MODES[source.kind],
  pmode: ({ source }) => source.peerMode,
  hpoll: ({ source }) => source.hostPoll,
  ppoll: ({ source }) => source.peerPoll,
  // ntpd's throttle on its own packets, which the poll schedule here has no need of.
  headway: () => 0,
  flash: ({ source }) => hex(source.flash),
  keyid: ({ source }) => {
    const id = source.auth?.keyId || source.options.keyId || 0;
    return id > MAX_KEY_ID ? hex(id) : id;
  },
  ttl: ({ source }) => source.options.ttl,
  offset: ({ source }) => milliseconds(source.filter.offset, 6),
  delay: ({ source }) => milliseconds(source.filter.delay, 6),
  dispersion: ({ source }) => milliseconds(source.filter.dispersion, 6),
  jitter: ({ source }) => milliseconds(source.filter.jitter, 6),
  bias: ({ source }) => source.options.bias ? milliseconds(source.options.bias) : undefined,
  filtdelay: stageList("delay"),
  filtoffset: stageList("offset"),
  filtdisp: stageList("dispersion"),
  // `rec` is in the steered clock's time, which need not be the reader's.
  timerec: ({ times }) => wholeSeconds(times.sinceReceived),
  // The rest are ours, mostly for `why`.
  selstate: ({ source }) => source.state,
  interleaved: ({ source }) => source.interleaved ? 1 : undefined,
  noselect: ({ source }) => source.options.noselect ? 1 : undefined,
  role: ({ source }) => source.role,
  scheme: ({ source }) => source.auth?.scheme,
  problem: ({ source }) => problemOf(source)?.kind,
  problemtext: ({ source }) => {
    const problem = problemOf(source);
    return problem && quote(problem.detail.slice(0, LONGEST_PROBLEM));
  },
};

const UNLISTED: Table<Context> = {
  config: ({ source }) => Number(source.configured),
  authenable: ({ source }) => Number(source.auth !== undefined),
  authentic: ({ source }) => Number(source.authentic),
  // Whoever knows these can forge the next reply (CVE-2015-8139).
  org: () => formatTimestamp(NO_TIME),
  xmt: () => formatTimestamp(NO_TIME),
  timer: ({ times }) => wholeSeconds(times.untilPoll),
  timereach: ({ times }) => wholeSeconds(times.sinceReachable),
  sent: ({ source }) => source.counts.sent,
  received: ({ source }) => source.counts.received,
  badauth: ({ source }) => source.counts.badAuth,
  bogusorg: ({ source }) => source.counts.bogus,
  oldpkt: ({ source }) => source.counts.duplicate,
  // ntpd counts a bad root distance and a bad reference time apart; here they are one test.
  seldisp: ({ source }) => source.counts.badHeader,
  selbroken: () => 0,
  candidate: ({ source }) => SELECTIONS.indexOf(source.selection),
};

/** Of ntpd's variables, those that are absent here, or come from Autokey. To ask is no error. */
const OPTIONAL = "xleave in out flags host valid initsequence initkey timestamp signature ident";

export function sourceVariables(state: DaemonState, source: Source): VariableSet {
  const context = () => ({
    state,
    source,
    stages: filterStages(state, source),
    times: state.timesOf(source),
  });
  return new VariableSet("peer_var_list")
    .addTable(LISTED, true, context)
    .addTable(UNLISTED, false, context)
    .addValues(source.auth?.variables?.() ?? {})
    .addAbsent(OPTIONAL.split(" "))
    // NTPsec's `pstats` asks this of every association.
    .add("ntscookies", false, () => -1);
}

export function clockVariables(source: Source, clock: ClockReadout): VariableSet {
  return new VariableSet("clock_var_list")
    .addValues(clock.variables)
    .add("name", false, () => quote(source.name.replace(/\(\d+\)$/, "")));
}
