/** Why one source is, or is not, used. */

import { MATURE_SAMPLES } from "../../sync/filter.ts";
import type { SelectionState } from "../../sync/selection_state.ts";
import type { Problem } from "../../sync/source.ts";
import { Mode, UNSYNCHRONISED } from "../../wire/packet.ts";
import { Flash, PeerStatus } from "../../wire/status.ts";
import { type Explanation, numberOf, type Readout, secondsOf, sizeOf, textOf } from "./facts.ts";
import { type Facts, isFollowed, isUsed } from "./source_facts.ts";

const TROUBLES: Record<Problem["kind"], Explanation> = {
  unresolved: {
    code: "unresolved",
    text: "its name has not been resolved",
    advice: "check the name's spelling, and that this host can reach its DNS servers",
  },
  unsendable: {
    code: "unsendable",
    text: "packets to it cannot be sent",
    advice: "check this host's routes, its firewall and the interface lines",
  },
  rateLimited: {
    code: "rate_limited",
    text: "it asked us to poll less often (RATE)",
    advice: "raise minpoll and drop burst; other clients behind the same address count too",
  },
  denied: {
    code: "denied",
    text: "it refused to serve us",
    advice: "ask its operator for access, or choose another server",
  },
  restricted: {
    code: "restricted",
    text: "a restrict rule here shuts out its packets",
    advice: "see which rule with `ntpq -c reslist`",
  },
  badAuth: {
    code: "bad_key",
    text: "its packets fail authentication",
    advice: "both sides need the same key ID, type and secret, and a trustedkey line for it",
  },
  badReply: {
    code: "bad_replies",
    text: "its replies cannot be used",
    advice: "the server is faulty, or something on the path alters packets: choose another",
  },
  device: {
    code: "device",
    text: "the clock gives no usable time",
    advice: "check the device, its cable and its signal; `ntpq -c cv` shows its last timecode",
  },
};

const NTS: Explanation = {
  code: "nts",
  text: "the NTS key exchange has not succeeded",
  advice: "check that TCP port 4460 is open, and that its certificate is trusted and names it",
};

const AUTOKEY: Explanation = {
  code: "autokey",
  text: "the Autokey exchange has not succeeded",
  advice: "check the certificates, the group's identity files, and that no NAT lies between",
};

/** What the reference ID of a source at stratum 16 says went wrong. */
const KISSES: ReadonlyMap<string, Explanation> = new Map([
  ["RATE", TROUBLES.rateLimited],
  ["DENY", TROUBLES.denied],
  ["RSTR", TROUBLES.denied],
  ["AUTH", TROUBLES.badAuth],
  ["NKEY", TROUBLES.badAuth],
  ["CRYP", TROUBLES.badAuth],
  ["AUTO", AUTOKEY],
]);

const SETTLING: Explanation = {
  code: "settling",
  text: "it answers, but has not given enough samples yet",
  advice: "wait a few polls; iburst makes the start faster",
};

type Reason = (source: Facts, all: readonly Facts[]) => Explanation;
/** Finds what is wrong with its packets, if anything is. */
type Rule = (source: Facts, all: readonly Facts[]) => Explanation | undefined;

/** What to check for the drivers that have no cable, by their type number or name. */
const CLOCK_ADVICE: readonly (readonly [RegExp, string])[] = [
  [
    /^(127\.127\.(28|46|101)\.|SHM|GPSD|SOCK)/i,
    "check that the program which feeds it, such as gpsd, is running and has a fix",
  ],
  [
    /^(127\.127\.100\.|PHC)/i,
    "check its path against /sys/class/ptp/*/clock_name, and that something keeps it right",
  ],
];

function deviceTrouble({ readout, name }: Facts): Explanation {
  const names = [name, textOf(readout, "srcadr")];
  const problem = textOf(readout, "problemtext");
  // The daemon makes a socket itself, so a failure that names its path is not the writer's.
  const isSocket = names.some((each) => /^(127\.127\.101\.|SOCK)/i.test(each));
  const advice = isSocket && problem.startsWith("/")
    ? "choose a path that is free, in a directory that the daemon's user can write to"
    : problem.includes("Permission denied")
    ? "add the daemon's user to the device's group, and restart the daemon"
    : CLOCK_ADVICE.find(([driver]) => names.some((each) => driver.test(each)))?.[1];
  return { ...TROUBLES.device, advice: advice ?? TROUBLES.device.advice };
}

/** Our own daemon names the problem. */
const reported: Rule = (source) => {
  const { readout } = source;
  const [kind, scheme] = [textOf(readout, "problem"), textOf(readout, "scheme")];
  if (!Object.hasOwn(TROUBLES, kind)) return;
  const special = scheme === "nts" ? NTS : scheme === "autokey" ? AUTOKEY : undefined;
  const text = textOf(readout, "problemtext");
  // These schemes fail in many ways, and name the cure for each themselves.
  if (kind === "badAuth" && special) return text ? { code: special.code, text } : special;
  const trouble = kind === "device" ? deviceTrouble(source) : TROUBLES[kind as Problem["kind"]];
  const namesCure = text && (kind === "badAuth" || kind === "restricted");
  return namesCure ? { code: trouble.code, text } : { ...trouble, text: text || trouble.text };
};

const givesNoTime: Reason = ({ readout, refid }, all) => {
  if (numberOf(readout, "hmode") === Mode.broadcast) {
    return { code: "broadcast", text: "time is sent to it, not taken from it" };
  }
  if (all.some((other) => !(other.flags & PeerStatus.config))) {
    return { code: "finder", text: "it finds servers, which are listed on their own" };
  }
  // Our own daemon would have named a failed lookup as the problem.
  if (refid === "POOL" && readout.variables.has("selstate")) {
    return {
      code: TROUBLES.unresolved.code,
      text: "the pool has given no server yet",
      advice: "if this lasts, its addresses are sources already or have refused us, " +
        "or there are tos maxclock sources",
    };
  }
  return refid === "POOL" ? { ...TROUBLES.unresolved, text: "the pool has given no server yet" } : {
    code: "no_reply",
    text: "no manycast server has answered",
    advice: "check for a manycastserver line with this group, and the keys and the ttl",
  };
};

const refused: Rule = ({ readout, refid, flash, event, flags, hasAddress, isClock, reach }) => {
  if (isClock) return;
  const silent = numberOf(readout, "stratum") >= UNSYNCHRONISED || reach === 0;
  if (silent && refid.startsWith("NTS")) return NTS;
  if (!hasAddress) return TROUBLES.unresolved;
  if (silent && KISSES.has(refid)) return KISSES.get(refid);
  if (flash & (Flash.pkt_autokey | Flash.pkt_crypto)) return AUTOKEY;
  const failing = flash & Flash.pkt_auth || (event === "bad_auth" && !(flags & PeerStatus.auth));
  // Our own daemon tells the scheme, where there is one.
  const keyless = readout.variables.has("selstate") && !(flags & PeerStatus.authenb);
  if (failing && !keyless) {
    return readout.variables.has("ntscookies") && !numberOf(readout, "keyid")
      ? NTS
      : TROUBLES.badAuth;
  }
  if (reach === 0 && event === "rate_exceeded") return TROUBLES.rateLimited;
  if (reach === 0 && event === "access_denied") return TROUBLES.denied;
};

const NOT_SYNCHRONISED: Explanation = {
  code: "unsynchronised",
  text: "it answers, but says that its own clock is not synchronised",
  advice: "ask that server why, or choose another",
};

const unsound: Rule = ({ readout, flash, isClock, reach }) => {
  if (!isClock && flash & Flash.pkt_stratum) return NOT_SYNCHRONISED;
  if (
    !isClock && reach === 0 && flash & Flash.pkt_unsync &&
    numberOf(readout, "hmode") === Mode.client
  ) {
    return { ...TROUBLES.badReply, text: "its replies lack a timestamp" };
  }
  if (reach === 0 && flash & (Flash.pkt_bogus | Flash.pkt_header)) {
    return {
      code: "bad_replies",
      text: flash & Flash.pkt_bogus
        ? "its packets do not answer ours"
        : "its replies hold impossible times",
      advice: "the server is faulty, or something on the path alters packets: choose another",
    };
  }
};

const LAST_RESORT: Explanation = {
  code: "reserve",
  text: "it is a last resort, for when no other source is left",
};

const silent: Reason = (source) => {
  const { readout, isClock, role, flags } = source;
  if (role === "local" || role === "modem") return LAST_RESORT;
  if (isClock) return deviceTrouble(source);
  const port = numberOf(readout, "srcport") || 123;
  const keys = flags & PeerStatus.authenb ? "; a server may also ignore a key that it lacks" : "";
  return {
    code: "no_reply",
    text: numberOf(readout, "pmode") ? "it has stopped answering" : "no reply has come from it",
    advice: `check that it is up and synchronised, that UDP port ${port} is open both ways, ` +
      `and that no restrict line on either side shuts the other out${keys}`,
  };
};

const tooDistant: Reason = ({ readout, isClock }) => {
  const theirs = (secondsOf(readout, "rootdelay") + secondsOf(readout, "delay")) / 2 +
    secondsOf(readout, "rootdisp") + secondsOf(readout, "jitter");
  const ours = secondsOf(readout, "dispersion");
  // ntpd counts each empty stage of its filter as dispersion.
  if (ours > theirs && textOf(readout, "filtdisp").includes("16000")) return SETTLING;
  return {
    code: "too_distant",
    text: `its time may be wrong by ${sizeOf(theirs + ours)}, which is more than tos maxdist`,
    advice: isClock
      ? "check its signal and how much its readings scatter, or raise tos maxdist"
      : "choose a better server, or raise tos maxdist",
  };
};

const outvoted: Reason = ({ offset, isClock }, all) => {
  const followed = all.find(isFollowed);
  const lead = offset - (followed?.offset ?? 0);
  const place = `${sizeOf(lead)} ${lead < 0 ? "behind" : "ahead of"}`;
  return followed
    ? {
      code: "falseticker",
      text: `it is a falseticker, ${place} the sources that agree`,
      advice: isClock
        ? "a steady offset needs fudge time1, or time2 for nmea and gpsd"
        : "tell its operator, or remove it",
    }
    : { code: "disputed", text: `it is ${place} this clock, and no majority agrees with it` };
};

const REASONS: Record<SelectionState, Explanation | Reason> = {
  no_time: givesNoTime,
  this_host: { code: "this_host", text: "it is this host itself, which has no vote" },
  duplicate: {
    code: "duplicate",
    text: "another source is the same server, and a server has one vote",
  },
  unreachable: silent,
  unsynchronised: NOT_SYNCHRONISED,
  noselect: { code: "noselect", text: "it is marked noselect, so it is only watched" },
  unauthenticated: {
    code: "unauthenticated",
    text: "it is not authenticated, and authselectmode asks for that",
    advice: "give its line nts or a key, or change authselectmode",
  },
  loop: { code: "loop", text: "it takes its time from this host, so using it would make a loop" },
  bad_stratum: ({ readout, isClock }) => ({
    code: "stratum",
    text: `its stratum, ${numberOf(readout, "stratum")}, is outside the range that is accepted`,
    advice: `${
      isClock ? "fudge its stratum" : "choose another server"
    }, or change tos floor and ceiling`,
  }),
  bad_distance: tooDistant,
  last_resort: LAST_RESORT,
  pps_unnumbered: {
    code: "pps_unnumbered",
    text: "its pulses mark seconds, but no preferred source says which seconds they are",
    advice: "mark a source that is within 0.4 s with prefer",
  },
  orphan: {
    code: "reserve",
    text:
      "it is an orphan too, and is followed only if it leads the group and no true source is left",
  },
  waiting: ({ readout }) =>
    textOf(readout, "filtdisp").split(/\s+/).filter((stage) => Number(stage) < 16000 && stage)
          .length >= MATURE_SAMPLES && readout.variables.has("selstate")
      ? { ...SETTLING, text: "it answers, but the votes of other sources are still to come" }
      : SETTLING,
  unconfirmed: {
    code: "unconfirmed",
    text: "it is not authenticated, and no authenticated source or reference clock agrees with it",
    advice: "if none of those is in use, fix them; `authselectmode ignore` trusts all alike",
  },
  no_majority: outvoted,
  falseticker: outvoted,
  too_few: {
    code: "too_few",
    text: "it is good, but tos minsane asks for more sources that agree",
  },
  backup: { code: "backup", text: "it is good, but enough better sources are in use" },
  outlier: { code: "outlier", text: "it agrees with the others, but they are closer together" },
  candidate: { code: "combined", text: "it agrees with the others, and is used" },
  sys_peer: { code: "followed", text: "the clock follows it" },
  pps_peer: { code: "followed", text: "the clock follows it" },
};

/** A fault of its packets says more than the state that it leads to. */
function packetFault(source: Facts, all: readonly Facts[]): Explanation | undefined {
  if (isUsed(source)) return undefined;
  if (source.state === "this_host" || source.state === "duplicate") return undefined;
  const rules = source.state === "no_time" ? [reported] : [reported, refused, unsound];
  return rules.values().map((rule) => rule(source, all)).find(Boolean);
}

/** The counters that our own daemon gives of an NTS source. */
function ntsNote(readout: Readout): string {
  if (!readout.variables.has("ntskegood")) return "";
  const [cookies, good, bad, naks] = ["ntscookies", "ntskegood", "ntskebad", "ntsnaks"]
    .map((name) => numberOf(readout, name));
  return ` (NTS: cookies ${cookies}, key exchanges ${good} good and ${bad} failed, NAKs ${naks})`;
}

export function explainSource(source: Facts, all: readonly Facts[]): Explanation {
  const reason = packetFault(source, all) ?? REASONS[source.state];
  const found = typeof reason === "function" ? reason(source, all) : reason;
  return { ...found, text: found.text + ntsNote(source.readout) };
}
