/** The mode 7 requests that read. An empty list is answered as "no data". */

import { BATCH } from "../../../assembly/responder/constants.ts";
import { anyAddress, type Endpoint, familyOf, isLoopback, localTagOf } from "../../base/address.ts";
import { bitsOf } from "../../base/bits.ts";
import { difference, NO_TIME } from "../../base/time.ts";
import { HOST_MODES, type Source } from "../../sync/source.ts";
import type { CountedRule } from "../../wasm/access_list.ts";
import { unquote } from "../../wire/mode6_data.ts";
import type { Gives, Takes } from "../../wire/mode7.ts";
import { MatchFlag, PeerFlag, SystemFlag, TrapFlag } from "../../wire/mode7_items.ts";
import { referenceIdOf } from "../../wire/packet.ts";
import { SELECTIONS } from "../../wire/status.ts";
import { maskArrival } from "../arrival_time.ts";
import type { DaemonState } from "../daemon_state.ts";
import { orderedRules } from "../rules.ts";
import { filterStages } from "../variables/source.ts";
import { macsChecked, macsMade } from "../variables/statistics.ts";
import { type Handlers, type Request, sourceAt } from "./request.ts";

const MOST_MONITORED = 600;
/** An interface that was there before and still is. */
const EXISTS = 1;

function describePeer({ timekeeper }: DaemonState, source: Source): Gives<"peerSummary"> {
  const { options, filter, selection } = source;
  return {
    address: source.address ?? anyAddress(4),
    localAddress: source.localAddress ?? anyAddress(4),
    port: options.port,
    mode: HOST_MODES[source.kind],
    stratum: source.stratum,
    hostPoll: source.hostPoll,
    peerPoll: source.peerPoll,
    reach: source.reach,
    delay: filter.delay,
    offset: filter.offset,
    dispersion: filter.dispersion,
    flags: bitsOf(PeerFlag, {
      system_peer: source === timekeeper.system.peer,
      config: source.configured,
      refclock: source.kind === "refclock",
      auth: source.auth !== undefined,
      prefer: options.prefer,
      iburst: options.iburst,
      burst: options.burst,
      candidate: selection === "candidate",
      shortlist: selection === "sys.peer" || selection === "pps.peer",
    }),
  };
}

function allPeers({ state }: Request): Gives<"peerSummary">[] {
  return Array.from(state.timekeeper.sources.values(), (source) => describePeer(state, source));
}

function namedSources(state: DaemonState, items: readonly Takes<"peerInfo">[]): Source[] {
  return items.flatMap(({ address, port }) => sourceAt(state, address, port) ?? []);
}

/** The origin and transmit timestamps stay zero: they would let a reader forge the next reply. */
function peerInfo(state: DaemonState, source: Source): Partial<Gives<"peerInfo">> {
  const stages = filterStages(state, source);
  const { leap, peerMode, precision, flash, rootDelay, rootDispersion, options } = source;
  const cost = (index: number) => stages[index].delay / 2 + stages[index].dispersion;
  return {
    ...describePeer(state, source),
    ...{ leap, peerMode, precision, flash, rootDelay, rootDispersion },
    version: options.version,
    unreach: Math.min(source.unreach, 255),
    ttl: options.ttl,
    associationId: source.id,
    keyId: options.keyId,
    referenceId: source.referenceId,
    referenceTime: source.referenceTime,
    receive: maskArrival(source.lastReceived),
    timer: state.timesOf(source).untilPoll,
    filterDelay: stages.map(({ delay }) => delay),
    filterOffset: stages.map(({ offset }) => offset),
    filterOrder: [...stages.keys()].sort((a, b) => cost(a) - cost(b)),
    jitter: source.filter.jitter,
    broadcastDelay: source.kind === "broadcastClient" ? source.filter.delay : 0,
  };
}

function peerStats(state: DaemonState, source: Source): Partial<Gives<"peerStats">> {
  const { counts } = source;
  const times = state.timesOf(source);
  return {
    ...describePeer(state, source),
    ...times,
    ...counts,
    untilSend: times.untilPoll,
    bogusOrigin: counts.bogus,
    badDispersion: counts.badHeader,
    selection: SELECTIONS.indexOf(source.selection),
  };
}

function describeRule(rule: CountedRule): Gives<"restrictions"> {
  return {
    ...rule,
    matchFlags: bitsOf(MatchFlag, { ntpport: rule.ntpPort, source: rule.fromSource }),
  };
}

/** The reply is hundreds of times the request (CVE-2013-5211), so not just anyone may have it. */
function mayMonitor({ access }: DaemonState, from: Endpoint): boolean {
  const rule = access.match(from);
  const named = rule && !rule.fromSource && rule.mask !== anyAddress(familyOf(rule.address));
  return isLoopback(from.address) || named === true;
}

function monitorList({ state, from }: Request): Gives<"monitorList">[] {
  if (!mayMonitor(state, from)) return [];
  const now = state.servedTime();
  const locals = state.localAddresses().map((address) => ({ address, tag: localTagOf(address) }));
  return state.clients.newestFirst().take(MOST_MONITORED).map((client) => ({
    ...client,
    localAddress:
      locals.find(({ address, tag }) =>
        tag === client.localTag && familyOf(address) === familyOf(client.address)
      )?.address ?? anyAddress(4),
    averageInterval: difference(client.last, client.first) / Math.max(client.count - 1, 1),
    sinceLast: Math.max(difference(now, client.last), 0),
    restrictFlags: client.flags,
  })).toArray();
}

function clockInfo(state: DaemonState, address: string): Gives<"clockInfo">[] {
  const source = sourceAt(state, address);
  const clock = source && state.clockVariables.get(source.id)?.();
  if (!source || !clock) return [];
  const number = (name: string) => Number(clock.variables[name] ?? 0);
  return [{
    address,
    type: Number(address.split(".")[2]),
    flags: number("flags"),
    status: clock.status & 15,
    lastEvent: clock.status & 15,
    polls: number("poll"),
    noResponse: number("noreply"),
    badFormat: number("badformat"),
    badData: number("baddata"),
    uptime: state.now().elapsed - source.created,
    time1: number("fudgetime1") / 1e3,
    time2: number("fudgetime2") / 1e3,
    stratum: number("stratum"),
    referenceId: referenceIdOf(unquote(clock.variables.refid ?? "")),
  }];
}

function interfaceStats({ state }: Request): Partial<Gives<"interfaceStats">>[] {
  return state.sockets().map((socket, number) => ({
    ...socket,
    address: socket.local.address,
    number,
    notSent: socket.failed,
    uptime: socket.age,
    peers: socket.sources,
    multicastGroups: socket.groups,
    action: EXISTS,
  }));
}

export const READS: Handlers = {
  peerList: allPeers,
  peerSummary: allPeers,
  peerInfo: ({ state }, items) =>
    namedSources(state, items).map((source) => peerInfo(state, source)),
  peerStats: ({ state }, items) =>
    namedSources(state, items).map((source) => peerStats(state, source)),
  systemInfo({ state }) {
    const { settings, timekeeper: { system, discipline } } = state;
    const { peer, stratum, precision, rootDelay, referenceId, wireReferenceTime } = system;
    const leap = system.monitoredLeap;
    return [{
      ...{ leap, stratum, precision, rootDelay, referenceId, referenceTime: wireReferenceTime },
      peer: peer?.address,
      peerMode: peer && HOST_MODES[peer.kind],
      rootDispersion: system.rootDispersionAt(state.now().time),
      poll: system.poll,
      flags: bitsOf(SystemFlag, settings.enabled),
      broadcastDelay: settings.broadcastDelay,
      jitter: system.jitter,
      stability: discipline.wander * 1e6,
    }];
  },
  systemStats({ state }) {
    const counts = state.counters.since("sys");
    return [{
      ...counts,
      uptime: state.uptime(),
      sinceReset: counts.seconds,
      denied: counts.restricted,
      limited: counts.rateLimited,
    }];
  },
  ioStats({ state }) {
    const counts = state.counters.since("io");
    return [{
      ...counts,
      sinceReset: counts.seconds,
      buffers: BATCH,
      freeBuffers: BATCH,
      dropped: counts.queriesDropped,
      notSent: counts.sendFailed,
    }];
  },
  memoryStats({ state }) {
    const counts = state.counters.since("mem");
    return [{
      sinceReset: counts.seconds,
      peers: state.timekeeper.sources.size,
      allocations: counts.mobilized,
      demobilizations: counts.demobilized,
    }];
  },
  loopInfo({ state }) {
    const { system: { offset, referenceTime }, discipline } = state.timekeeper;
    return [{
      offset,
      frequency: discipline.frequency * 1e6,
      sinceUpdate: referenceTime === NO_TIME
        ? state.uptime()
        : Math.max(difference(state.now().time, referenceTime), 0),
    }];
  },
  timerStats({ state }) {
    const counts = state.counters.since("timer");
    return [{ sinceReset: counts.seconds, transmits: counts.polls }];
  },
  authStats({ state }) {
    const counts = state.counters.since("auth");
    return [{
      ...counts,
      sinceReset: counts.seconds,
      keys: state.keyCount(),
      encryptions: macsMade(counts),
      decryptions: macsChecked(counts),
    }];
  },
  controlStats({ state }) {
    const counts = state.counters.since("ctl");
    const badPackets = counts.tooShort + counts.dataTooShort + counts.badOffset + counts.badVersion;
    return [{ ...counts, sinceReset: counts.seconds, badPackets, traps: counts.trapsSent }];
  },
  kernelInfo({ state }) {
    const kernel = state.kernel();
    if (!kernel) return [];
    return [{
      ...kernel,
      frequency: kernel.freq / 2 ** 16,
      maxError: kernel.maxerror,
      estimatedError: kernel.esterror,
      tolerance: kernel.tolerance / 2 ** 16,
      ppsFrequency: kernel.ppsfreq / 2 ** 16,
      ppsJitter: kernel.jitter,
      ppsStability: kernel.stabil / 2 ** 16,
      jitterCount: kernel.jitcnt,
      calibrationCount: kernel.calcnt,
      errorCount: kernel.errcnt,
      stabilityCount: kernel.stbcnt,
    }];
  },
  traps({ state }) {
    const now = state.uptime();
    return state.traps.current(now).map((trap) => ({
      ...trap.to,
      localAddress: trap.from,
      sequence: trap.sequence,
      sinceSet: now - trap.lastSet,
      sinceFirstSet: now - trap.firstSet,
      resets: trap.renewals,
      flags: bitsOf(TrapFlag, {
        inUse: true,
        lowPriority: trap.kind === "low",
        configured: trap.kind === "configured",
      }),
    }));
  },
  restrictions: ({ state }) => orderedRules(state.access).map(describeRule),
  oldMonitorList: monitorList,
  monitorList,
  clockInfo: ({ state }, items) => items.flatMap(({ address }) => clockInfo(state, address)),
  // No driver here keeps ntpd's debugging values.
  clockDebug: () => [],
  interfaceStats,
  reloadInterfaces(request) {
    request.state.rescanInterfaces();
    return interfaceStats(request);
  },
};
