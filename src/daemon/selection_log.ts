/** Says in the log, once each time, why a source is not used or the clock is not set. */

import type { Emitter } from "../base/emitter.ts";
import type { Log } from "../base/log.ts";
import { Throttle } from "../base/rate_limit.ts";
import { signed } from "../base/text.ts";
import { HOUR, type Seconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import { meet } from "../sync/intersection.ts";
import { intervalOf } from "../sync/select.ts";
import type { SelectionState } from "../sync/selection_state.ts";
import type { Source } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import { Flash } from "../wire/status.ts";
import type { DaemonEvents } from "./events.ts";

export interface SelectionLogDependencies {
  readonly host: Pick<Host, "monotonic">;
  readonly config: Pick<Config, "tos">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly timekeeper: Pick<Timekeeper, "system" | "sources">;
}

/** A condition that is worth a line. The text is made only when it is written. */
interface Notice {
  readonly kind: string;
  text(): string;
  /** It is as the configuration asks. */
  readonly harmless?: boolean;
  /** The line for when all is well again. */
  over?(sources: readonly Source[]): string;
}

/** How long a condition must last, so that the moments between two replies make no line. */
const LASTING: Seconds = 3;
/** Unanswered requests after which a source is said never to answer. */
const SILENT_REQUESTS = 3;
const LINES_AT_ONCE = 4;
const MOST_NAMED = 6;

const IN_USE: SelectionState[] = ["candidate", "sys_peer", "pps_peer"];
const SPARE: SelectionState[] = ["backup", "outlier"];

export function nameOf({ name, address, kind }: Source): string {
  return kind === "refclock" || !address || address === name ? name : `${name} (${address})`;
}

function noticeOf(
  source: Source,
  peer: Source | undefined,
  { tos }: Pick<Config, "tos">,
): Notice | undefined {
  const { state, problem, counts, filter, flash } = source;
  const say = (kind: string, text: string, harmless = false) => ({
    kind,
    text: () => text,
    harmless,
  });
  if (state === "falseticker" && peer) {
    const text = () =>
      `is a falseticker, ${
        signed(filter.offset - peer.filter.offset, 6)
      } s from the sources that agree`;
    const over = (sources: readonly Source[]) =>
      sources.some((other) => other !== source && [...IN_USE, ...SPARE].includes(other.state))
        ? "agrees with the others again"
        : "was a falseticker, but is followed now, since no other source is left";
    return { kind: state, text, over };
  }
  if (state === "this_host") return say(state, "is this host itself, and has no vote", true);
  if (state === "duplicate") return say(state, "is a source already, and has only one vote", true);
  if (state === "loop") return say(state, "takes its time from this host, and is not used", true);
  if (state === "bad_stratum") {
    return say(
      state,
      `is not used: tos floor and ceiling leave out its stratum, ${source.stratum}`,
    );
  }
  // Samples that have only grown old, or are still few, are not the source's fault.
  if (state === "bad_distance" && source.rootDistance - filter.dispersion > tos.maxDistance) {
    const distance = source.rootDistance.toFixed(3);
    return say(state, `is not used: its time may be wrong by ${distance} s, more than tos maxdist`);
  }
  if (source.kind === "refclock" || state !== "unreachable") return undefined;
  if (problem?.kind === "badReply") return say(problem.kind, `is not used: ${problem.detail}`);
  if (flash & Flash.pkt_stratum) {
    return say("unsynchronised", "answers, but says that its own clock is not synchronised", true);
  }
  if (problem || counts.received > 0 || counts.sent < SILENT_REQUESTS) return undefined;
  return say(
    "silent",
    `has never answered: check that it is up, and that UDP port ${source.endpoint?.port} is open both ways`,
  );
}

/** Why no source is followed, where the log of each does not tell. */
function lackOf(sources: Source[], { tos }: Pick<Config, "tos">): Notice | undefined {
  const inState = (...states: SelectionState[]) =>
    sources.filter(({ state }) => states.includes(state));
  const [disputed, few] = [inState("no_majority"), inState("too_few")];
  if (disputed.length > 0) {
    const offsets = () =>
      disputed.slice(0, MOST_NAMED).map(({ name, filter }) =>
        `${name} ${signed(filter.offset, 6)} s`
      );
    const text = () =>
      disputed.length === 1
        ? `no majority: the one source that is left (${offsets()}) disagreed with the others, and is not followed`
        : `no majority: the sources disagree (${offsets().join(", ")}), so none is followed`;
    return { kind: "no_majority", text };
  }
  if (few.length > 0) {
    const text = () =>
      `no source is followed: tos minsane asks for ${tos.minSane} that agree, and there ${
        few.length === 1 ? "is" : "are"
      } ${few.length}`;
    return { kind: "too_few", text };
  }
  if (inState("unconfirmed", "unauthenticated").length === 0 || inState("waiting").length > 0) {
    return undefined;
  }
  const text = () =>
    `no source is followed: only those without authentication give time, and authselectmode is ${tos.authSelectMode}`;
  return { kind: "unauthenticated", text };
}

export function startSelectionLog(deps: SelectionLogDependencies): void {
  const { host, log, timekeeper, timekeeper: { system } } = deps;
  const throttle = new Throttle(() => host.monotonic(), LINES_AT_ONCE, HOUR);
  const seen = new WeakMap<object, { kind?: string; since: Seconds }>();
  const said = new WeakMap<object, Notice>();
  // Other hosts can mobilise any number of sources, which therefore share one limit.
  const unconfigured = {};
  let wasSynchronised = false;

  /** A notice is not repeated until the subject has been `well` in between. */
  function follow(subject: Source | undefined, notice: Notice | undefined, well: boolean): void {
    const [key, now] = [subject ?? system, host.monotonic()];
    const kind = notice?.kind ?? (well ? "well" : undefined);
    if (seen.get(key)?.kind !== kind) seen.set(key, { kind, since: now });
    const before = said.get(key);
    if (!kind || now - (seen.get(key)?.since ?? now) < LASTING || before?.kind === notice?.kind) {
      return;
    }
    if (notice) said.set(key, notice);
    else said.delete(key);
    const text = notice?.text() ?? before?.over?.([...timekeeper.sources.values()]);
    if (
      !text ||
      throttle.admit(subject?.configured === false ? unconfigured : key, kind) === undefined
    ) return;
    log[notice && !notice.harmless ? "warning" : "info"](
      subject ? `${nameOf(subject)} ${text}` : text,
    );
  }

  deps.events.on("selected", () => {
    const { peer, synchronised } = system;
    const sources = [...timekeeper.sources.values()];
    for (const source of sources) {
      const agrees = peer && meet(intervalOf(source, 0), intervalOf(peer, 0));
      const well = IN_USE.includes(source.state) || (SPARE.includes(source.state) && !!agrees);
      follow(source, noticeOf(source, peer, deps.config), well);
    }
    follow(undefined, peer ? undefined : lackOf(sources, deps.config), peer !== undefined);
    if (wasSynchronised && !synchronised && throttle.admit(system, "lost") !== undefined) {
      log.warning("the clock is no longer synchronised, and clients are told so");
    }
    wasSynchronised = synchronised;
  });
}
