/** The system variables behind `sysstats`, `iostats`, `timerstats`, `authinfo` and `monstats`. */

import { BATCH } from "../../../assembly/responder/constants.ts";
import { difference } from "../../base/time.ts";
import { CLIENT_ENTRY_BYTES } from "../../wasm/client_list.ts";
import type { Counts } from "../counters.ts";
import type { DaemonState } from "../daemon_state.ts";
import { hex, type Table, type VariableSet, wholeSeconds } from "./table.ts";

/** For what ntpd counts and cannot happen here: there is no buffer pool, key cache or tick. */
const never = (): number => 0;

const PACKETS: Table<Counts> = {
  ss_reset: (counts) => wholeSeconds(counts.seconds),
  ss_received: (counts) => counts.received,
  ss_thisver: (counts) => counts.currentVersion,
  ss_oldver: (counts) => counts.oldVersion,
  ss_ver1: (counts) => counts.version1Client + counts.version1Zero + counts.version1Symmetric,
  ss_ver1client: (counts) => counts.version1Client,
  ss_ver1zero: (counts) => counts.version1Zero,
  ss_ver1symm: (counts) => counts.version1Symmetric,
  ss_badformat: (counts) => counts.badFormat,
  ss_badauth: (counts) => counts.badAuth,
  ss_declined: (counts) => counts.declined,
  ss_restricted: (counts) => counts.restricted,
  ss_limited: (counts) => counts.rateLimited,
  ss_kodsent: (counts) => counts.kissesSent,
  ss_processed: (counts) => counts.processed,
};

/** NTPsec shows each packet counter a second time, running from the start. */
const RUNNING: Table<Counts> = {
  ...Object.fromEntries(Object.entries(PACKETS).map(([name, read]) => [`${name}_r`, read])),
  ss_uptime: (counts) => wholeSeconds(counts.seconds),
  ss_numctlreq: (counts) => counts.requests,
  mru_exists: (counts) => counts.mruFound,
  mru_new: (counts) => counts.mruNew,
  mru_recycleold: (counts) => counts.mruRecycledOld,
  mru_recyclefull: (counts) => counts.mruRecycledFull,
  mru_none: (counts) => counts.mruFull,
};

const IO: Table<Counts> = {
  iostats_reset: (counts) => wholeSeconds(counts.seconds),
  total_rbuf: () => BATCH,
  free_rbuf: () => BATCH,
  used_rbuf: never,
  rbuf_lowater: never,
  io_dropped: (counts) => counts.queriesDropped,
  io_ignored: never,
  io_received: (counts) => counts.received,
  io_sent: (counts) => counts.sent,
  io_sendfailed: (counts) => counts.sendFailed,
  io_wakeups: (counts) => counts.wakeups,
  io_goodwakeups: (counts) => counts.usefulWakeups,
};

const TIMER: Table<Counts> = {
  timerstats_reset: (counts) => wholeSeconds(counts.seconds),
  timer_overruns: never,
  timer_xmts: (counts) => counts.polls,
};

export function macsMade(counts: Counts): number {
  return counts.digestSigned + counts.cmacSigned;
}

export function macsChecked(counts: Counts): number {
  return counts.digestVerified + counts.digestFailed + counts.cmacVerified + counts.cmacFailed;
}

const AUTH: Table<Counts> = {
  authreset: (counts) => wholeSeconds(counts.seconds),
  authfreek: never,
  authklookups: (counts) => counts.lookups,
  authknotfound: (counts) => counts.notFound,
  authkuncached: never,
  authkexpired: never,
  authencrypts: macsMade,
  authdigestencrypts: (counts) => counts.digestSigned,
  authcmacencrypts: (counts) => counts.cmacSigned,
  authdecrypts: macsChecked,
  authdigestdecrypts: (counts) => counts.digestVerified + counts.digestFailed,
  authdigestfails: (counts) => counts.digestFailed,
  authcmacdecrypts: (counts) => counts.cmacVerified + counts.cmacFailed,
  authcmacfails: (counts) => counts.cmacFailed,
};

const kilobytes = (entries: number): number => Math.ceil(entries * CLIENT_ENTRY_BYTES / 1024);

const SIZES: Table<DaemonState> = {
  authkeys: (state) => state.keyCount(),
  // Bit 0: asked for. Bit 1: needed by a `limited` rule.
  mru_enabled: ({ settings, clients }) =>
    hex(settings.enabled.monitor ? 1 : clients.length > 0 ? 2 : 0),
  mru_depth: ({ clients }) => clients.length,
  mru_deepest: ({ clients }) => clients.peak,
  mru_hashslots: ({ clients }) => clients.bucketsInUse,
  mru_mindepth: ({ settings }) => settings.mru.minDepth,
  mru_maxdepth: ({ settings }) => settings.mru.maxDepth,
  mru_minage: ({ settings }) => wholeSeconds(settings.mru.minAge),
  mru_maxage: ({ settings }) => wholeSeconds(settings.mru.maxAge),
  mru_mem: ({ clients }) => kilobytes(clients.length),
  mru_maxmem: ({ settings }) => kilobytes(settings.mru.maxDepth),
  mru_oldest_age: (state) => {
    const [oldest] = state.clients.oldestFirst();
    return oldest ? wholeSeconds(difference(state.servedTime(), oldest.last)) : 0;
  },
};

export function addStatistics(set: VariableSet, state: DaemonState): void {
  const { counters } = state;
  set.addTable(PACKETS, false, () => counters.since("sys"))
    .addTable(RUNNING, false, () => counters.since())
    .addTable(IO, false, () => counters.since("io"))
    .addTable(TIMER, false, () => counters.since("timer"))
    .addTable(AUTH, false, () => counters.since("auth"))
    .addTable(SIZES, false, () => state);
}
