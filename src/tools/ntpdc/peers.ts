/** The commands that show peers and reference clocks. */

import { flagNames } from "../../base/bits.ts";
import { signed } from "../../base/text.ts";
import type { Gives } from "../../wire/mode7.ts";
import { PeerFlag } from "../../wire/mode7_items.ts";
import { formatReferenceId, Mode, referenceText } from "../../wire/packet.ts";
import type { Line, Report } from "../query/command.ts";
import {
  column,
  digits,
  fitted,
  labelled,
  leapBits,
  modeName,
  prettyDate,
  right,
  underlined,
} from "../query/format.ts";
import { clockTypeName } from "../query/host_names.ts";
import type { Session } from "../query/session.ts";
import {
  ask,
  clockArgument,
  endpointArguments,
  type NtpdcCommand,
  ofFamily,
  paragraphs,
} from "./request.ts";

type Summary = Gives<"peerSummary">;

const MODE_MARKS: Readonly<Record<number, string>> = {
  [Mode.active]: "+",
  [Mode.passive]: "-",
  [Mode.client]: "=",
  [Mode.broadcast]: "^",
  // An association in this mode listens to broadcasts.
  6: "~",
};

async function listPeers(session: Session, [flag]: string[]): Promise<Report> {
  const wanted = ofFamily(flag);
  const peers = (await ask(session, "peerList")).filter(wanted);
  const nameOf = await session.namesOf(peers.map(({ address }) => address));
  const lines = peers.map(({ address, mode }) => {
    const name = nameOf(address);
    return `${modeName(mode).padEnd(12)} ${name}${name === address ? "" : ` (${address})`}`;
  });
  return { data: { peers }, lines };
}

function peerTable(mark: (peer: Summary) => string): NtpdcCommand["run"] {
  return async (session, [flag]) => {
    const wanted = ofFamily(flag);
    const peers = (await ask(session, "peerSummary")).filter(wanted);
    const nameOf = await session.namesOf(peers.map(({ address }) => address));
    const lines = peers.map((peer) =>
      [
        (peer.flags & PeerFlag.system_peer ? "*" : mark(peer)) + column(nameOf(peer.address), 15),
        column(peer.localAddress, 15),
        right(peer.stratum, 2),
        right(2 ** Math.max(Math.min(peer.peerPoll, peer.hostPoll, 17), 0), 4),
        right(peer.reach.toString(8), 4),
        fitted(peer.delay.toFixed(5), 7),
        fitted(signed(peer.offset, 6), 9),
        fitted(peer.dispersion.toFixed(5), 7),
      ].join(" ")
    );
    const heading = "     remote           local      st poll reach  delay   offset    disp";
    return { data: { peers }, lines: [...underlined(heading, 71), ...lines] };
  };
}

function peerFlags(bits: number): string {
  return flagNames(PeerFlag, bits).join(", ") || "none";
}

function filterLines(label: string, stages: readonly string[]): string[] {
  const half = (start: number) =>
    stages.slice(start, start + 4).map((stage) => column(stage, 8)).join(" ");
  return labelled(15, [[label, half(0)], ["", half(4)]]);
}

function describePeer(peer: Gives<"peerInfo">): string[] {
  const stratum = peer.flags & PeerFlag.refclock ? 0 : peer.stratum;
  return [
    `remote ${peer.address}, local ${peer.localAddress}`,
    `hmode ${modeName(peer.mode)}, pmode ${modeName(peer.peerMode)}, stratum ${peer.stratum}, ` +
    `precision ${peer.precision}`,
    `leap ${leapBits(peer.leap)}, refid [${formatReferenceId(peer.referenceId, stratum)}], ` +
    `rootdistance ${peer.rootDelay.toFixed(5)}, rootdispersion ${peer.rootDispersion.toFixed(5)}`,
    `ppoll ${peer.peerPoll}, hpoll ${peer.hostPoll}, keyid ${peer.keyId}, ` +
    `version ${peer.version}, association ${peer.associationId}`,
    `reach ${digits(peer.reach, 3, 8)}, unreach ${peer.unreach}, ` +
    `flash 0x${digits(peer.flash, 4, 16)}, boffset ${peer.broadcastDelay.toFixed(5)}, ` +
    `ttl/mode ${peer.ttl}`,
    `timer ${peer.timer}s, flags ${peerFlags(peer.flags)}`,
    ...labelled(21, [
      ["reference time:", prettyDate(peer.referenceTime)],
      ["originate timestamp:", prettyDate(peer.origin)],
      ["receive timestamp:", prettyDate(peer.receive)],
      ["transmit timestamp:", prettyDate(peer.transmit)],
    ]),
    ...filterLines("filter delay:", peer.filterDelay.map((delay) => delay.toFixed(5))),
    ...filterLines("filter offset:", peer.filterOffset.map((offset) => signed(offset, 6))),
    ...filterLines("filter order:", peer.filterOrder.map(String)),
    `offset ${signed(peer.offset, 6)}, delay ${peer.delay.toFixed(5)}, ` +
    `error bound ${peer.dispersion.toFixed(5)}, filter error ${peer.jitter.toFixed(5)}`,
  ];
}

function describeCounters(peer: Gives<"peerStats">, name: string): Line[] {
  return [
    ...labelled(22, [
      ["remote host:", name],
      ["local interface:", peer.localAddress],
      ["time last received:", `${peer.sinceReceived}s`],
      ["time until next send:", `${peer.untilSend}s`],
      ["reachability change:", `${peer.sinceReachable}s`],
      ["packets sent:", peer.sent],
      ["packets received:", peer.received],
      ["bad authentication:", peer.badAuth],
      ["bogus origin:", peer.bogusOrigin],
      ["duplicate:", peer.duplicate],
      ["bad dispersion:", peer.badDispersion],
      ["bad reference time:", peer.badReferenceTime],
      ["candidate order:", peer.selection],
    ]),
    ["flags:", ` ${peerFlags(peer.flags)}`],
  ];
}

/** The rest go by their short names. */
const CLOCK_DESCRIPTIONS: Readonly<Record<number, string>> = {
  1: "Undisciplined local clock",
  7: "CHU Audio Demodulator/Decoder",
  19: "Heath WWV/WWVH Receiver",
  20: "Generic NMEA GPS Receiver",
  22: "PPS Clock Discipline",
  28: "Clock attached thru shared Memory",
  46: "GPSD JSON socket",
};

function describeClock(clock: Gives<"clockInfo">): string[] {
  const type = CLOCK_DESCRIPTIONS[clock.type] ?? clockTypeName(clock.type) ?? "unknown type";
  return labelled(22, [
    ["clock address:", clock.address],
    ["clock type:", `${type} (${clock.type})`],
    ["last event:", clock.lastEvent],
    ["current status:", clock.status],
    ["number of polls:", clock.polls],
    ["no response to poll:", clock.noResponse],
    ["bad format responses:", clock.badFormat],
    ["bad data responses:", clock.badData],
    ["running time:", clock.uptime],
    ["fudge time 1:", signed(clock.time1, 6)],
    ["fudge time 2:", signed(clock.time2, 6)],
    ["stratum:", clock.stratum],
    ["reference ID:", referenceText(clock.referenceId)],
    ["fudge flags:", `0x${clock.flags.toString(16)}`],
  ]);
}

function describeDebugging(clock: Gives<"clockDebug">): string[] {
  const values = clock.values.slice(0, clock.valueCount)
    .map((value, index) => right(clock.signedValues >> index & 1 ? value | 0 : value, 12));
  const times = clock.times.slice(0, clock.timeCount).map((time, index) =>
    clock.signedTimes >> index & 1
      ? signed(Number(BigInt.asIntN(64, time)) / 2 ** 32, 6)
      : prettyDate(time)
  );
  return [
    `clock address:        ${clock.address}`,
    `values: ${clock.valueCount}`,
    ...values.join("").match(/.{1,48}/g) ?? [],
    `times: ${clock.timeCount}`,
    ...times,
  ];
}

export const PEER_COMMANDS: readonly NtpdcCommand[] = [
  { names: ["listpeers"], usage: "[-4|-6]", help: "list the peers", run: listPeers },
  {
    names: ["peers"],
    usage: "[-4|-6]",
    help: "show the peers, marked by their mode",
    run: peerTable(({ mode }) => MODE_MARKS[mode] ?? " "),
  },
  {
    names: ["dmpeers"],
    usage: "[-4|-6]",
    help: "show the peers, marked by how far they got in selection",
    run: peerTable(({ flags }) =>
      flags & PeerFlag.shortlist ? "+" : flags & PeerFlag.candidate ? "." : " "
    ),
  },
  {
    names: ["showpeer"],
    usage: "address...",
    help: "show the variables of peers",
    async run(session, args): Promise<Report> {
      const peers = await ask(session, "peerInfo", await endpointArguments(session, args));
      return { data: { peers }, lines: paragraphs(peers.map(describePeer)) };
    },
  },
  {
    names: ["pstats"],
    usage: "address...",
    help: "show the counters of peers",
    async run(session, args): Promise<Report> {
      const peers = await ask(session, "peerStats", await endpointArguments(session, args));
      const nameOf = await session.namesOf(peers.map(({ address }) => address));
      const blocks = peers.map((peer) => describeCounters(peer, nameOf(peer.address)));
      return { data: { peers }, lines: paragraphs(blocks) };
    },
  },
  {
    names: ["clockstat"],
    usage: "address...",
    help: "show the state of reference clocks",
    async run(session, args): Promise<Report> {
      const clocks = await ask(session, "clockInfo", args.map(clockArgument));
      return { data: { clocks }, lines: paragraphs(clocks.map(describeClock)) };
    },
  },
  {
    names: ["clkbug"],
    usage: "address...",
    help: "show what a clock's driver keeps for debugging",
    async run(session, args): Promise<Report> {
      const clocks = await ask(session, "clockDebug", args.map(clockArgument));
      return { data: { clocks }, lines: paragraphs(clocks.map(describeDebugging)) };
    },
  },
];
