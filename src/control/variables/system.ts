/** The system variables. */

import { formatEndpoint } from "../../base/address.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import { PRODUCT, VERSION } from "../../base/version.ts";
import type { Discipline } from "../../sync/discipline/discipline.ts";
import { HOST_MODES } from "../../sync/source.ts";
import type { SystemVariables } from "../../sync/system.ts";
import { formatTimestamp, quote } from "../../wire/mode6_data.ts";
import { formatReferenceId, Leap } from "../../wire/packet.ts";
import type { DaemonState, Settings } from "../daemon_state.ts";
import { KERNEL } from "./kernel.ts";
import { addStatistics } from "./statistics.ts";
import { milliseconds, ppm, type Table, VariableSet, word } from "./table.ts";

interface Context {
  readonly state: DaemonState;
  readonly settings: Settings;
  readonly system: SystemVariables;
  readonly discipline: Discipline;
  readonly now: Timestamp;
}

/** What the bound of the served time lacks, to be one for a system clock that is not kept. */
function unkept({ systemUnkept, systemOffset, offset }: SystemVariables): Seconds {
  return systemUnkept ? Math.abs(systemOffset - offset) : 0;
}

const LISTED: Table<Context> = {
  version: () => quote(`${PRODUCT} ${VERSION}`),
  processor: ({ state }) => quote(state.platform.processor),
  system: ({ state }) => quote(state.platform.system),
  leap: ({ system }) => system.monitoredLeap,
  stratum: ({ system }) => system.stratum,
  precision: ({ system }) => system.precision,
  rootdelay: ({ system }) => milliseconds(system.rootDelay),
  rootdisp: ({ system, now }) => milliseconds(system.rootDispersionAt(now) + unkept(system)),
  refid: ({ system }) => word(formatReferenceId(system.referenceId, system.stratum)),
  reftime: ({ system }) => formatTimestamp(system.wireReferenceTime),
  clock: ({ now }) => formatTimestamp(now),
  peer: ({ system }) => system.peer?.id ?? 0,
  tc: ({ system }) => system.poll,
  mintc: ({ system }) => system.peer?.options.minPoll ?? system.poll,
  offset: ({ system }) => milliseconds(system.offset, 6),
  frequency: ({ discipline }) => ppm(discipline.frequency),
  sys_jitter: ({ system }) => milliseconds(system.jitter, 6),
  clk_jitter: ({ discipline }) => milliseconds(discipline.jitter, 6),
  clk_wander: ({ discipline }) => ppm(discipline.wander),
  // These are for `why`, and appear only where they are not as usual.
  steered: ({ state }) => state.steered === "kernel" ? undefined : state.steered,
  sysoffset: ({ state, system }) =>
    state.steered === "kernel" ? undefined : milliseconds(system.systemOffset, 6),
  syswrong: ({ system }) => system.systemWrong ? 1 : undefined,
  minsane: ({ settings }) => settings.tos.minSane > 1 ? settings.tos.minSane : undefined,
};

/** xntpd's code for an override: 0 follows the sources, and 3 ignores them. */
function overrideCode({ state: { leapOverride } }: Context): number {
  return leapOverride === Leap.none ? Leap.unknown : leapOverride ?? 0;
}

const UNLISTED: Table<Context> = {
  rootdist: ({ system, now }) => milliseconds(system.rootDistanceAt(now) + unkept(system)),
  peeradr: ({ system: { peer } }) =>
    peer?.address
      ? formatEndpoint({ address: peer.address, port: peer.options.port })
      : "0.0.0.0:0",
  peermode: ({ system: { peer } }) => peer ? HOST_MODES[peer.kind] : 0,
  bcastdelay: ({ settings }) => milliseconds(settings.broadcastDelay ?? 0),
  // ntpd adds this to its transmit times; here nothing is added for the time that a MAC takes.
  authdelay: () => milliseconds(0),
  fuzz: ({ state }) => milliseconds(state.timekeeper.localClock.precision, 6),
  clk_wander_threshold: ({ settings }) => ppm(settings.nonvolatile),
  leapindication: overrideCode,
  leapwarning: overrideCode,
};

/** Services add these where they apply. Elsewhere asking for them is no error, as in ntpd. */
const OPTIONAL = "tai leapsec expire leapsmearinterval leapsmearoffset " +
  "flags host update cert signature until ident digest";

export function systemVariables(state: DaemonState): VariableSet {
  const { settings, timekeeper: { system, discipline } } = state;
  const context = () => ({ state, settings, system, discipline, now: state.now().time });
  const set = new VariableSet("sys_var_list")
    .addTable(LISTED, true, context)
    .addTable(UNLISTED, false, context)
    .addTable(KERNEL, false, () => state.kernel());
  addStatistics(set, state);
  for (const [name, read] of state.extraVariables) set.add(name, !name.startsWith("nts_"), read);
  for (const [name, { value, listed }] of settings.variables) {
    set.add(name, listed, () => word(value));
  }
  return set.addAbsent(OPTIONAL.split(" "));
}
