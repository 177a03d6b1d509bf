/** The commands that show one item about the whole daemon. */

import { flagNames } from "../../base/bits.ts";
import { signed } from "../../base/text.ts";
import type { Gives, RequestName } from "../../wire/mode7.ts";
import { SystemFlag } from "../../wire/mode7_items.ts";
import { formatReferenceId } from "../../wire/packet.ts";
import { choiceArgument, type Report } from "../query/command.ts";
import {
  digits,
  general,
  labelled,
  leapBits,
  modeName,
  prettyDate,
  right,
} from "../query/format.ts";
import type { Session } from "../query/session.ts";
import { ask, type NtpdcCommand } from "./request.ts";

/** The bits of the kernel's status, lowest first. */
const KERNEL_STATUS = `pll ppsfreq ppstime fll ins del unsync freqhold ppssignal ppsjitter ppswander
  ppserror clockerr nano mode=fll src=B`.split(/\s+/);

async function loopinfo(session: Session, [form = "multiline"]: string[]): Promise<Report> {
  const oneLine = choiceArgument(form, { oneline: true, multiline: false });
  const [loop] = await ask(session, "loopInfo");
  const [offset, frequency] = [signed(loop.offset, 6), signed(loop.frequency, 3)];
  const line = `offset ${offset}, frequency ${frequency}, time_const ${loop.pollAdjust}, ` +
    `watchdog ${loop.sinceUpdate}`;
  const lines = oneLine ? [line] : labelled(22, [
    ["offset:", `${offset} s`],
    ["frequency:", `${frequency} ppm`],
    ["poll adjust:", loop.pollAdjust],
    ["watchdog timer:", `${loop.sinceUpdate} s`],
  ]);
  return { data: loop, lines };
}

async function sysinfo(session: Session): Promise<Report> {
  const [system] = await ask(session, "systemInfo");
  const nameOf = await session.namesOf([system.peer]);
  const flags = flagNames(SystemFlag, system.flags).map((name) => `${name} `).join("");
  const lines = labelled(22, [
    ["system peer:", nameOf(system.peer)],
    ["system peer mode:", modeName(system.peerMode)],
    ["leap indicator:", leapBits(system.leap)],
    ["stratum:", system.stratum],
    ["precision:", system.precision],
    ["root distance:", `${system.rootDelay.toFixed(5)} s`],
    ["root dispersion:", `${system.rootDispersion.toFixed(5)} s`],
    ["reference ID:", `[${formatReferenceId(system.referenceId, system.stratum)}]`],
    ["reference time:", prettyDate(system.referenceTime)],
    ["system flags:", flags || "none"],
    ["jitter:", `${system.jitter.toFixed(6)} s`],
    ["stability:", `${system.stability.toFixed(3)} ppm`],
    ["broadcastdelay:", `${system.broadcastDelay.toFixed(6)} s`],
    ["authdelay:", `${signed(system.authDelay, 6)} s`],
  ]);
  return { data: system, lines };
}

async function kerninfo(session: Session): Promise<Report> {
  const [kernel] = await ask(session, "kernelInfo");
  const status = KERNEL_STATUS.filter((_, bit) => kernel.status >> bit & 1);
  const coarse = (count: number) => `${general(count * 1e-6)} s`;
  const fine = status.includes("nano") ? (count: number) => coarse(count / 1000) : coarse;
  const loop = labelled(22, [
    ["pll offset:", fine(kernel.offset)],
    ["pll frequency:", `${kernel.frequency.toFixed(3)} ppm`],
    ["maximum error:", coarse(kernel.maxError)],
    ["estimated error:", coarse(kernel.estimatedError)],
    ["status:", [`${digits(kernel.status, 4, 16)} `, ...status].join(" ")],
    ["pll time constant:", kernel.constant],
    ["precision:", coarse(kernel.precision)],
    ["frequency tolerance:", `${kernel.tolerance.toFixed(0)} ppm`],
  ]);
  const pps = labelled(22, [
    ["pps frequency:", `${kernel.ppsFrequency.toFixed(3)} ppm`],
    ["pps stability:", `${kernel.ppsStability.toFixed(3)} ppm`],
    ["pps jitter:", fine(kernel.ppsJitter)],
    ["calibration interval:", `${2 ** kernel.shift} s`],
    ["calibration cycles:", kernel.calibrationCount],
    ["jitter exceeded:", kernel.jitterCount],
    ["stability exceeded:", kernel.stabilityCount],
    ["calibration errors:", kernel.errorCount],
  ]);
  // A kernel without a PPS discipline has no calibration interval.
  return { data: kernel, lines: kernel.shift ? [...loop, ...pps] : loop };
}

async function memstats(session: Session): Promise<Report> {
  const [memory] = await ask(session, "memoryStats");
  const counts = memory.hashCounts.map((count) => right(count, 4)).join("").match(/.{32}/g) ?? [];
  const lines = labelled(22, [
    ["time since reset:", memory.sinceReset],
    ["total peer memory:", memory.peers],
    ["free peer memory:", memory.freePeers],
    ["calls to findpeer:", memory.lookups],
    ["new peer allocations:", memory.allocations],
    ["peer demobilizations:", memory.demobilizations],
  ]);
  const table = labelled(21, counts.map((row, index) => [index ? "" : "hash table counts:", row]));
  return { data: memory, lines: [...lines, ...table] };
}

/** A command that shows each field of its item as it is, in the order of `labels`. */
function counters<Name extends RequestName>(
  request: Name,
  width: number,
  labels: Record<keyof Gives<Name>, string>,
): NtpdcCommand["run"] {
  return async (session) => {
    const [item] = await ask(session, request) as Record<string, number>[];
    const rows = Object.entries<string>(labels)
      .map(([field, label]) => [`${label}:`, item[field]] as const);
    return { data: item, lines: labelled(width, rows) };
  };
}

export const SUMMARY_COMMANDS: readonly NtpdcCommand[] = [
  {
    names: ["loopinfo"],
    usage: "[oneline|multiline]",
    help: "show the offset and the frequency",
    run: loopinfo,
  },
  { names: ["sysinfo"], help: "show a summary of the system's state", run: sysinfo },
  { names: ["kerninfo"], help: "show the state of the kernel's clock", run: kerninfo },
  { names: ["memstats"], help: "show the counters of the table of peers", run: memstats },
  {
    names: ["sysstats"],
    help: "show the uptime and the counts of packets",
    run: counters("systemStats", 24, {
      uptime: "time since restart",
      sinceReset: "time since reset",
      received: "packets received",
      processed: "packets processed",
      currentVersion: "current version",
      oldVersion: "previous version",
      declined: "declined",
      denied: "access denied",
      badFormat: "bad length or format",
      badAuth: "bad authentication",
      limited: "rate exceeded",
    }),
  },
  {
    names: ["iostats"],
    help: "show the counters of the network",
    run: counters("ioStats", 22, {
      sinceReset: "time since reset",
      buffers: "receive buffers",
      freeBuffers: "free receive buffers",
      usedBuffers: "used receive buffers",
      refills: "low water refills",
      dropped: "dropped packets",
      ignored: "ignored packets",
      received: "received packets",
      sent: "packets sent",
      notSent: "packets not sent",
      wakeups: "interrupts handled",
      usefulWakeups: "received by int",
    }),
  },
  {
    names: ["timerstats"],
    help: "show the counters of the timer",
    run: counters("timerStats", 19, {
      sinceReset: "time since reset",
      alarms: "alarms handled",
      overruns: "alarm overruns",
      transmits: "calls to transmit",
    }),
  },
  {
    names: ["authinfo"],
    help: "show the counters of symmetric keys",
    run: counters("authStats", 22, {
      sinceReset: "time since reset",
      keys: "stored keys",
      freeKeys: "free keys",
      lookups: "key lookups",
      notFound: "keys not found",
      uncached: "uncached keys",
      encryptions: "encryptions",
      decryptions: "decryptions",
      expired: "expired keys",
    }),
  },
  {
    names: ["ctlstats"],
    help: "show the counters of mode 6",
    run: counters("controlStats", 24, {
      sinceReset: "time since reset",
      requests: "requests received",
      responses: "responses sent",
      fragments: "fragments sent",
      traps: "async messages sent",
      errors: "error msgs sent",
      badPackets: "total bad pkts",
      tooShort: "packet too short",
      inputResponses: "response on input",
      inputFragments: "fragment on input",
      inputErrors: "error set on input",
      badOffset: "bad offset on input",
      badVersion: "bad version packets",
      dataTooShort: "data in pkt too short",
      badOpcode: "unknown op codes",
    }),
  },
];
