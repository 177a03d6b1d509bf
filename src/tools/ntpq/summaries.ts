/** The commands that show a fixed set of variables, one to a line. */

import { formatEndpoint, splitHostPort } from "../../base/address.ts";
import { ErrorCode, Opcode } from "../../wire/mode6.ts";
import type { Report } from "../query/command.ts";
import { CommandFailure, Refusal } from "../query/failures.ts";
import { labelled, modeName } from "../query/format.ts";
import type { StatusKind } from "../query/status_words.ts";
import type { NtpqCommand, NtpqSession, Reading } from "./session.ts";
import { cooked, numberOf } from "./values.ts";
import { readingData, statusLine } from "./variables.ts";

interface Summary {
  readonly name: string;
  readonly help: string;
  /** The column of the values. */
  readonly width: number;
  /** Whose status heads the display. With `peer` the command takes an association. */
  readonly status?: StatusKind;
  /** By variable. One without a label is shown as part of another. */
  readonly labels: Readonly<Record<string, string>>;
}

const SUMMARIES: readonly Summary[] = [
  {
    name: "pstats",
    help: "show the counters of one association",
    width: 23,
    status: "peer",
    labels: {
      srcadr: "remote host:",
      srcport: "",
      dstadr: "local address:",
      dstport: "",
      timerec: "time last received:",
      timer: "time until next send:",
      timereach: "reachability change:",
      sent: "packets sent:",
      received: "packets received:",
      badauth: "bad authentication:",
      bogusorg: "bogus origin:",
      oldpkt: "duplicate:",
      seldisp: "bad dispersion:",
      selbroken: "bad reference time:",
      candidate: "candidate order:",
    },
  },
  {
    name: "sysinfo",
    help: "show a summary of the system's state",
    width: 20,
    status: "system",
    labels: {
      peeradr: "system peer:",
      peermode: "system peer mode:",
      leap: "leap indicator:",
      stratum: "stratum:",
      precision: "log2 precision:",
      rootdelay: "root delay:",
      rootdisp: "root dispersion:",
      refid: "reference ID:",
      reftime: "reference time:",
      sys_jitter: "system jitter:",
      clk_jitter: "clock jitter:",
      clk_wander: "clock wander:",
      bcastdelay: "broadcast delay:",
      authdelay: "symm. auth. delay:",
    },
  },
  {
    name: "kerninfo",
    help: "show the state of the kernel's clock",
    width: 23,
    status: "system",
    labels: {
      koffset: "pll offset:",
      kfreq: "pll frequency:",
      kmaxerr: "maximum error:",
      kesterr: "estimated error:",
      kstflags: "kernel status:",
      ktimeconst: "pll time constant:",
      kprecis: "precision:",
      kfreqtol: "frequency tolerance:",
      kppsfreq: "pps frequency:",
      kppsstab: "pps stability:",
      kppsjitter: "pps jitter:",
      kppscalibdur: "calibration interval",
      kppscalibs: "calibration cycles:",
      kppsjitexc: "jitter exceeded:",
      kppsstbexc: "stability exceeded:",
      kppscaliberrs: "calibration errors:",
    },
  },
  {
    name: "sysstats",
    help: "show the uptime and the counts of packets",
    width: 24,
    labels: {
      ss_uptime: "uptime:",
      ss_reset: "sysstats reset:",
      ss_received: "packets received:",
      ss_thisver: "current version:",
      ss_oldver: "older version:",
      ss_badformat: "bad length or format:",
      ss_badauth: "authentication failed:",
      ss_declined: "declined:",
      ss_restricted: "restricted:",
      ss_limited: "rate limited:",
      ss_kodsent: "KoD responses:",
      ss_processed: "processed for time:",
    },
  },
  {
    name: "monstats",
    help: "show the size and the limits of the list of clients",
    width: 22,
    labels: {
      mru_enabled: "enabled:",
      mru_depth: "addresses:",
      mru_deepest: "peak addresses:",
      mru_maxdepth: "maximum addresses:",
      mru_mindepth: "reclaim above count:",
      mru_maxage: "reclaim older than:",
      mru_mem: "kilobytes:",
      mru_maxmem: "maximum kilobytes:",
    },
  },
  {
    name: "authinfo",
    help: "show the counters of symmetric keys",
    width: 19,
    labels: {
      authreset: "time since reset:",
      authkeys: "stored keys:",
      authfreek: "free keys:",
      authklookups: "key lookups:",
      authknotfound: "keys not found:",
      authkuncached: "uncached keys:",
      authkexpired: "expired keys:",
      authencrypts: "encryptions:",
      authdecrypts: "decryptions:",
    },
  },
  {
    name: "iostats",
    help: "show the counters of the network",
    width: 24,
    labels: {
      iostats_reset: "time since reset:",
      total_rbuf: "receive buffers:",
      free_rbuf: "free receive buffers:",
      used_rbuf: "used receive buffers:",
      rbuf_lowater: "low water refills:",
      io_dropped: "dropped packets:",
      io_ignored: "ignored packets:",
      io_received: "received packets:",
      io_sent: "packets sent:",
      io_sendfailed: "packet send failures:",
      io_wakeups: "input wakeups:",
      io_goodwakeups: "useful input wakeups:",
    },
  },
  {
    name: "timerstats",
    help: "show the counters of the timer",
    width: 21,
    labels: {
      timerstats_reset: "time since reset:",
      timer_overruns: "timer overruns:",
      timer_xmts: "calls to transmit:",
    },
  },
  {
    name: "ntsinfo",
    help: "show the counters of NTS",
    width: 29,
    labels: {
      nts_client_send: "NTS client sends:",
      nts_client_recv_good: "NTS client recvs good:",
      nts_client_recv_bad: "NTS client recvs w error:",
      nts_server_recv_good: "NTS server recvs good:",
      nts_server_recv_bad: "NTS server recvs w error:",
      nts_server_send: "NTS server sends:",
      nts_cookie_make: "NTS make cookies:",
      nts_cookie_decode: "NTS decode cookies:",
      nts_cookie_decode_old: "NTS decode cookies old:",
      nts_cookie_decode_older: "NTS decode cookies older:",
      nts_cookie_decode_too_old: "NTS decode cookies too old:",
      nts_cookie_decode_error: "NTS decode cookies error:",
      nts_ke_probes_good: "NTS KE client probes good:",
      nts_ke_probes_bad: "NTS KE client probes bad:",
      nts_ke_serves_good: "NTS KE serves good:",
      nts_ke_serves_bad: "NTS KE serves bad:",
    },
  },
];

/** A daemon refuses a whole request for one name that it lacks; then each is asked for alone. */
async function readKnown(
  session: NtpqSession,
  associationId: number,
  names: readonly string[],
): Promise<Reading | undefined> {
  try {
    return await session.read(Opcode.readVariables, associationId, names.map((name) => [name]));
  } catch (error) {
    if (!(error instanceof Refusal) || error.code !== ErrorCode.unknownVariable) throw error;
  }
  if (names.length === 1) return undefined;
  const parts: Reading[] = [];
  for (const name of names) {
    const part = await readKnown(session, associationId, [name]);
    if (part) parts.push(part);
  }
  return parts[0] && {
    ...parts[0],
    variables: parts.flatMap(({ variables }) => variables),
    values: new Map(parts.flatMap(({ values }) => [...values])),
  };
}

/** How to show each variable of a reading. */
async function display(
  session: NtpqSession,
  { values }: Reading,
): Promise<(name: string) => string> {
  const value = (name: string) => values.get(name) ?? "";
  const peer = splitHostPort(value("peeradr"));
  const remote = peer?.host || value("srcadr");
  const nameOf = await session.namesOf([remote]);
  const endpoint = (address: string, port?: number) =>
    port === undefined ? address : formatEndpoint({ address, port });
  const special: Record<string, string> = {
    srcadr: endpoint(nameOf(remote), numberOf(value("srcport"))),
    dstadr: endpoint(value("dstadr"), numberOf(value("dstport"))),
    peeradr: peer?.host ? endpoint(nameOf(remote), peer.port) : value("peeradr"),
    peermode: modeName(numberOf(value("peermode")) ?? 0),
  };
  const { units, hashedReferenceIds } = session;
  return (name) =>
    special[name] ?? cooked(name, value(name), { units, hashedReferenceIds, nameOf });
}

export const SUMMARY_COMMANDS: readonly NtpqCommand[] = SUMMARIES.map((
  { name, help, width, status, labels },
) => ({
  names: [name],
  usage: status === "peer" ? "assocID" : undefined,
  help,
  async run(session, [association]): Promise<Report> {
    const id = await session.associationId(association);
    const reading = await readKnown(session, id, Object.keys(labels));
    if (!reading) throw new CommandFailure(`The server has none of the variables of ${name}`);
    const show = await display(session, reading);
    const rows = Object.entries(labels)
      .filter(([variable, label]) => label && reading.values.has(variable))
      .map(([variable, label]) => [label, show(variable)] as const);
    const heading = session.serverPrefix + (status ? statusLine(status, reading) : "");
    return {
      data: readingData(status ?? "system", reading),
      lines: [...heading ? [heading.trimEnd()] : [], ...labelled(width, rows)],
    };
  },
}));
