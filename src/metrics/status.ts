/** The daemon's state as plain data: `/status.json`, and what the page and the metrics show. */

import { formatEndpoint, NTP_PORT } from "../base/address.ts";
import { printable } from "../base/text.ts";
import { NO_TIME, type Seconds, toUnix, type UnixSeconds } from "../base/time.ts";
import { VERSION } from "../base/version.ts";
import type { DaemonState } from "../control/daemon_state.ts";
import { readouts } from "../control/readouts.ts";
import { diagnose, type Explanation, type SourceDiagnosis } from "../control/why.ts";
import type { Source, SourceKind } from "../sync/source.ts";
import { formatReferenceId } from "../wire/packet.ts";
import type { Selection } from "../wire/status.ts";
import type { Update } from "./history.ts";

export interface ClockStatus {
  readonly why: Explanation;
  readonly steered: DaemonState["steered"];
  readonly leap: number;
  readonly stratum: number;
  readonly referenceId: string;
  readonly offset: Seconds;
  /** True time less the system clock's, whichever clock is steered. */
  readonly systemOffset: Seconds;
  readonly jitter: Seconds;
  readonly frequency: number;
  readonly wander: number;
  readonly rootDelay: Seconds;
  readonly rootDispersion: Seconds;
  readonly rootDistance: Seconds;
  readonly poll: Seconds;
  readonly updated?: UnixSeconds;
}

export interface Measurement {
  readonly offset: Seconds;
  readonly delay: Seconds;
  readonly dispersion: Seconds;
  readonly jitter: Seconds;
  readonly rootDistance: Seconds;
}

export interface SourceStatus {
  readonly id: number;
  readonly name: string;
  /** With the port, if that is not 123. */
  readonly address?: string;
  readonly kind: SourceKind;
  readonly why: Explanation;
  readonly used: boolean;
  readonly selection: Selection;
  readonly authentication?: string;
  readonly authentic: boolean;
  readonly ntsCookies?: number;
  readonly stratum: number;
  readonly referenceId: string;
  readonly reach: number;
  readonly poll: Seconds;
  /** Whole seconds: the exact time of a packet would help to forge the next. */
  readonly sinceReply?: Seconds;
  readonly measured?: Measurement;
  readonly packets: Readonly<Source["counts"]>;
}

export interface Status {
  readonly version: string;
  readonly host: string;
  readonly time: UnixSeconds;
  readonly uptime: Seconds;
  readonly synchronised: boolean;
  /** Synchronised, within a bound that a client would accept, and the system clock is not wrong. */
  readonly healthy: boolean;
  readonly clock: ClockStatus;
  readonly sources: readonly SourceStatus[];
  readonly history: readonly Update[];
}

function addressOf({ address, kind, options: { port } }: Source): string | undefined {
  const plain = address === undefined || kind === "refclock" || port === NTP_PORT;
  return plain ? address : formatEndpoint({ address, port });
}

function measurementOf({ filter, rootDistance }: Source): Measurement | undefined {
  const { samples, offset, delay, dispersion, jitter } = filter;
  return samples.length > 0 ? { offset, delay, dispersion, jitter, rootDistance } : undefined;
}

function describeSource(state: DaemonState, source: Source, found: SourceDiagnosis): SourceStatus {
  const { id, kind, selection, auth, authentic, stratum, reach } = source;
  const cookies = auth?.variables?.().ntscookies;
  const heard = source.lastReceived !== NO_TIME;
  return {
    id,
    name: printable(source.name),
    address: addressOf(source),
    kind,
    why: { code: found.code, text: found.text, advice: found.advice },
    used: found.used,
    selection,
    authentication: auth?.scheme,
    authentic,
    ntsCookies: cookies === undefined ? undefined : Number(cookies),
    stratum,
    referenceId: formatReferenceId(source.referenceId, kind === "refclock" ? 0 : stratum),
    reach,
    poll: 2 ** source.hostPoll,
    sinceReply: heard ? Math.max(Math.floor(state.timesOf(source).sinceReceived), 0) : undefined,
    measured: measurementOf(source),
    packets: { ...source.counts },
  };
}

export function statusOf(state: DaemonState, host: string, history: readonly Update[]): Status {
  const { system, discipline, sources } = state.timekeeper;
  const now = state.now().time;
  const read = readouts(state);
  const diagnosis = diagnose(read.system, read.sources);
  const rootDistance = system.rootDistanceAt(now);
  return {
    version: VERSION,
    host,
    time: Math.floor(toUnix(now)),
    uptime: Math.floor(state.uptime()),
    synchronised: system.synchronised,
    healthy: diagnosis.synchronised && rootDistance <= state.settings.tos.maxDistance,
    clock: {
      why: diagnosis.clock,
      steered: state.steered,
      leap: system.leap,
      stratum: system.stratum,
      referenceId: formatReferenceId(system.referenceId, system.stratum),
      offset: system.offset,
      systemOffset: system.systemOffset,
      jitter: system.jitter,
      frequency: discipline.frequency,
      wander: discipline.wander,
      rootDelay: system.rootDelay,
      rootDispersion: system.rootDispersionAt(now),
      rootDistance,
      poll: 2 ** system.poll,
      updated: system.referenceTime === NO_TIME
        ? undefined
        : Math.floor(toUnix(system.referenceTime)),
    },
    sources: [...sources.values()].map((source, index) =>
      describeSource(state, source, diagnosis.sources[index])
    ),
    history,
  };
}
