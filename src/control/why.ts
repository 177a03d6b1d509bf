/**
 * Says in plain words why the clock is or is not synchronised, and what each source contributes.
 * It works from mode 6 variables alone, so it can explain ntpd and NTPsec too.
 */

import { decodeSystemStatus } from "../wire/mode6_data.ts";
import { Leap } from "../wire/packet.ts";
import {
  type Explanation,
  numberOf,
  type Readout,
  secondsOf,
  sizeOf,
  textOf,
} from "./why/facts.ts";
import { type Facts, factsOf, isFollowed, isUsed } from "./why/source_facts.ts";
import { explainSource } from "./why/sources.ts";

export type { Explanation, Readout };

export interface SourceDiagnosis extends Explanation {
  readonly associationId: number;
  readonly name: string;
  readonly used: boolean;
}

/** All text in it is safe to show on a terminal. */
export interface Diagnosis {
  /** As the daemon tells its clients. */
  readonly synchronised: boolean;
  readonly clock: Explanation;
  readonly sources: SourceDiagnosis[];
}

/** The codes of sources that are not meant to give time. */
const NOT_FOR_TIME = ["finder", "broadcast", "noselect", "this_host", "duplicate"];
/** The codes of sources that have nothing wrong with them. */
const SOUND = ["combined", "outlier", "backup", "settling", "too_few"];

const UNSTEERED: ReadonlyMap<string, { text: string; advice: string }> = new Map([
  ["software", {
    text: "this is a software clock, and the system clock is left alone",
    advice:
      "run with CAP_SYS_TIME and without --no-clock-control, if it is to set the system clock",
  }],
  ["none", {
    text: "no clock is steered",
    advice: "remove `disable ntp`, if it is to set the clock",
  }],
]);

/** Why no source is followed. */
function explainLack(system: Readout, sources: readonly SourceDiagnosis[]): Explanation {
  const meant = sources.filter(({ code }) => !NOT_FOR_TIME.includes(code));
  const sound = meant.filter(({ code }) => SOUND.includes(code)).length;
  const needed = numberOf(system, "minsane");
  if (meant.length === 0) {
    return {
      code: "no_sources",
      text: "it has no source of time",
      advice: "add a pool or server line to the configuration",
    };
  }
  const disputed = meant.filter(({ code }) => code === "disputed").length;
  if (disputed === 1 && sound === 0) {
    return {
      code: "no_majority",
      text: "the one source that is left disagreed with the others",
      advice: "bring the other sources back",
    };
  }
  if (disputed > 0) {
    return {
      code: "no_majority",
      text: "its sources disagree, and none has a majority",
      advice: "remove the one that is wrong, or add more: four can outvote one",
    };
  }
  if (sound > 0 && sound < needed) {
    return {
      code: "too_few",
      text: `tos minsane asks for ${needed} sources that agree, and it has ${sound}`,
      advice: "add sources, fix those that are not used, or lower minsane",
    };
  }
  if (sound > 0 || meant.every(({ code }) => code === "reserve")) {
    return {
      code: "settling",
      text: "it is still gathering samples",
      advice: "wait a few polls; iburst makes the start faster",
    };
  }
  if (meant.some(({ code }) => code === "unconfirmed" || code === "unauthenticated")) {
    return {
      code: "no_usable_source",
      text:
        "only sources without authentication give time, and authselectmode does not trust them alone",
      advice: "fix the authenticated sources, or set `authselectmode ignore`",
    };
  }
  const shared = meant.every(({ code }) => code === meant[0].code) ? meant[0].advice : undefined;
  return {
    code: "no_usable_source",
    text: "none of its sources can be used",
    advice: shared ?? "see the reason that is given for each source",
  };
}

function explainClock(
  system: Readout,
  followed: Facts | undefined,
  sources: readonly SourceDiagnosis[],
): Explanation {
  const { leap, event } = decodeSystemStatus(system.status);
  const bound = sizeOf(secondsOf(system, "rootdelay") / 2 + secondsOf(system, "rootdisp"));
  if (numberOf(system, "syswrong") === 1) {
    const offset = secondsOf(system, "sysoffset");
    return {
      code: "system_clock_wrong",
      text: `the system clock is ${sizeOf(offset)} ${offset > 0 ? "slow" : "fast"}`,
    };
  }
  if (followed && event === "spike_detect" && Math.abs(followed.offset) > 0.1) {
    return {
      code: "spike",
      text: `the clock is ${sizeOf(followed.offset)} off, and is stepped only if that lasts`,
      advice: "wait for tinker stepout, which is 300 s unless it is set",
    };
  }
  if (followed && leap === Leap.unknown) {
    return {
      code: "not_set",
      text: `the clock is not synchronised: ${followed.name} is chosen, but has not set it yet`,
      advice: "if this lasts, look for `disable ntp`, and for refusals by the kernel in the log",
    };
  }
  if (followed?.role === "local") {
    return {
      code: "local_clock",
      text: "the clock runs free: it follows only itself, through the local clock driver",
      advice: "add a source of true time, or fix those that are not used",
    };
  }
  if (followed) {
    return {
      code: "synchronised",
      text: `the clock is synchronised to ${followed.name}, within ${bound}`,
    };
  }
  const lack = explainLack(system, sources);
  if (leap === Leap.unknown) {
    return { ...lack, text: `the clock is not synchronised: ${lack.text}` };
  }
  return ["ORPH", "LOOP", "127.0.0.1"].includes(textOf(system, "refid"))
    ? { ...lack, code: "orphan", text: `the clock runs free, in orphan mode: ${lack.text}` }
    : { ...lack, code: "holdover", text: `the clock is coasting, within ${bound}: ${lack.text}` };
}

export function diagnose(system: Readout, readouts: readonly Readout[]): Diagnosis {
  const all = readouts.map(factsOf);
  const sources = all.map((source) => ({
    associationId: source.readout.associationId,
    name: source.name,
    used: isUsed(source),
    ...explainSource(source, all),
  }));
  const followed = all.find(({ state }) => state === "pps_peer") ?? all.find(isFollowed);
  const clock = explainClock(system, followed, sources);
  const note = UNSTEERED.get(textOf(system, "steered"));
  return {
    synchronised: decodeSystemStatus(system.status).leap !== Leap.unknown,
    clock: note
      ? { ...clock, text: `${clock.text}; ${note.text}`, advice: clock.advice ?? note.advice }
      : clock,
    sources,
  };
}
