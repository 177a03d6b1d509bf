/** The mode 7 requests that read. An empty list is answered as "no data". */

import { BATCH } from "../../../assembly/responder/constants.ts";
import type { CountedRule } from "../../core/access_list.ts";
import { anyAddress, type Endpoint, familyOf, isLoopback, localTagOf } from "../../core/address.ts";
import { bitsOf } from "../../core/bits.ts";
import { difference, NO_TIME } from "../../core/time.ts";
import { HOST_MODES, type Source } from "../../sync/source.ts";
import { unquote } from "../../wire/mode6_data.ts";
import type { Gives, Takes } from "../../wire/mode7.ts";
import { MatchFlag, PeerFlag, SystemFlag, TrapFlag } from "../../wire/mode7_items.ts";
import { referenceIdOf } from "../../wire/packet.ts";
import { SELECTIONS } from "../../wire/status.ts";
import { blur } from "../blur.ts";
import { orderedRules } from "../rules.ts";
import type { Subject } from "../subject.ts";
import { filterStages } from "../variables/source.ts";
import { macsChecked, macsMade } from "../variables/statistics.ts";
import { type Handlers, type Request, sourceAt } from "./request.ts";

const MOST_MONITORED = 600;
/** An interface that was there before and still is. */
const EXISTS = 1;

function describePeer({ timekeeper }: Subject, source: Source): Gives<"peerSummary"> {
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

function allPeers({ subject }: Request): Gives<"peerSummary">[] {
  return Array.from(subject.timekeeper.sources.values(), (source) => describePeer(subject, source));
}

function namedSources(subject: Subject, items: readonly Takes<"peerInfo">[]): Source[] {
  return items.flatMap(({ address, port }) => sourceAt(subject, address, port) ?? []);
}

/** The origin and transmit timestamps stay zero: they would let a reader forge the next reply. */
function peerInfo(subject: Subject, source: Source): Partial<Gives<"peerInfo">> {
  const stages = filterStages(subject, source);
  const { leap, peerMode, precision, flash, rootDelay, rootDispersion, options } = source;
  const cost = (index: number) => stages[index].delay / 2 + stages[index].dispersion;
  return {
    ...describePeer(subject, source),
    ...{ leap, peerMode, precision, flash, rootDelay, rootDispersion },
    version: options.version,
    unreach: Math.min(source.unreach, 255),
    ttl: options.ttl,
    associationId: source.id,
    keyId: options.keyId,
    referenceId: source.referenceId,
    referenceTime: source.referenceTime,
    receive: blur(source.lastReceived),
    timer: subject.timesOf(source).untilPoll,
    filterDelay: stages.map(({ delay }) => delay),
    filterOffset: stages.map(({ offset }) => offset),
    filterOrder: [...stages.keys()].sort((a, b) => cost(a) - cost(b)),
    jitter: source.filter.jitter,
    broadcastDelay: source.kind === "broadcastClient" ? source.filter.delay : 0,
  };
}

function peerStats(subject: Subject, source: Source): Partial<Gives<"peerStats">> {
  const { counts } = source;
  const times = subject.timesOf(source);
  return {
    ...describePeer(subject, source),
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
function mayMonitor({ access }: Subject, from: Endpoint): boolean {
  const rule = access.match(from);
  const named = rule && !rule.fromSource && rule.mask !== anyAddress(familyOf(rule.address));
  return isLoopback(from.address) || named === true;
}

function monitorList({ subject, from }: Request): Gives<"monitorList">[] {
  if (!mayMonitor(subject, from)) return [];
  const now = subject.servedTime();
  const locals = subject.localAddresses().map((address) => ({ address, tag: localTagOf(address) }));
  return subject.clients.newestFirst().take(MOST_MONITORED).map((client) => ({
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

function clockInfo(subject: Subject, address: string): Gives<"clockInfo">[] {
  const source = sourceAt(subject, address);
  const clock = source && subject.clockVariables.get(source.id)?.();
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
    uptime: subject.now().elapsed - source.created,
    time1: number("fudgetime1") / 1e3,
    time2: number("fudgetime2") / 1e3,
    stratum: number("stratum"),
    referenceId: referenceIdOf(unquote(clock.variables.refid ?? "")),
  }];
}

function interfaceStats({ subject }: Request): Partial<Gives<"interfaceStats">>[] {
  return subject.sockets().map((socket, number) => ({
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
  peerInfo: ({ subject }, items) =>
    namedSources(subject, items).map((source) => peerInfo(subject, source)),
  peerStats: ({ subject }, items) =>
    namedSources(subject, items).map((source) => peerStats(subject, source)),
  systemInfo({ subject }) {
    const { settings, timekeeper: { system, discipline } } = subject;
    const { peer, leap, stratum, precision, rootDelay, referenceId, referenceTime } = system;
    return [{
      ...{ leap, stratum, precision, rootDelay, referenceId, referenceTime },
      peer: peer?.address,
      peerMode: peer && HOST_MODES[peer.kind],
      rootDispersion: system.rootDispersionAt(subject.now().time),
      poll: system.poll,
      flags: bitsOf(SystemFlag, settings.enabled),
      broadcastDelay: settings.broadcastDelay,
      jitter: system.jitter,
      stability: discipline.wander * 1e6,
    }];
  },
  systemStats({ subject }) {
    const counts = subject.counters.since("sys");
    return [{
      ...counts,
      uptime: subject.uptime(),
      sinceReset: counts.seconds,
      denied: counts.restricted,
      limited: counts.rateLimited,
    }];
  },
  ioStats({ subject }) {
    const counts = subject.counters.since("io");
    return [{
      ...counts,
      sinceReset: counts.seconds,
      buffers: BATCH,
      freeBuffers: BATCH,
      dropped: counts.queriesDropped,
      notSent: counts.sendFailed,
    }];
  },
  memoryStats({ subject }) {
    const counts = subject.counters.since("mem");
    return [{
      sinceReset: counts.seconds,
      peers: subject.timekeeper.sources.size,
      allocations: counts.mobilized,
      demobilizations: counts.demobilized,
    }];
  },
  loopInfo({ subject }) {
    const { system: { offset, referenceTime }, discipline } = subject.timekeeper;
    return [{
      offset,
      frequency: discipline.frequency * 1e6,
      sinceUpdate: referenceTime === NO_TIME
        ? subject.uptime()
        : Math.max(difference(subject.now().time, referenceTime), 0),
    }];
  },
  timerStats({ subject }) {
    const counts = subject.counters.since("timer");
    return [{ sinceReset: counts.seconds, transmits: counts.polls }];
  },
  authStats({ subject }) {
    const counts = subject.counters.since("auth");
    return [{
      ...counts,
      sinceReset: counts.seconds,
      keys: subject.keyCount(),
      encryptions: macsMade(counts),
      decryptions: macsChecked(counts),
    }];
  },
  controlStats({ subject }) {
    const counts = subject.counters.since("ctl");
    const badPackets = counts.tooShort + counts.dataTooShort + counts.badOffset + counts.badVersion;
    return [{ ...counts, sinceReset: counts.seconds, badPackets, traps: counts.trapsSent }];
  },
  kernelInfo({ subject }) {
    const kernel = subject.kernel();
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
  traps({ subject }) {
    const now = subject.uptime();
    return subject.traps.current(now).map((trap) => ({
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
  restrictions: ({ subject }) => orderedRules(subject.access).map(describeRule),
  oldMonitorList: monitorList,
  monitorList,
  clockInfo: ({ subject }, items) => items.flatMap(({ address }) => clockInfo(subject, address)),
  // No driver here keeps ntpd's debugging values.
  clockDebug: () => [],
  interfaceStats,
  reloadInterfaces(request) {
    request.subject.rescanInterfaces();
    return interfaceStats(request);
  },
};
