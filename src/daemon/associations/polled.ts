/** What the associations that give time share: polling on a schedule, and acting on a packet's outcome. */

import { type Endpoint, formatEndpoint, type IpAddress } from "../../base/address.ts";
import type { Emitter } from "../../base/emitter.ts";
import { SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { Datagram } from "../../host/host.ts";
import { randomFraction } from "../../host/random.ts";
import { type Arrival, type Outcome, PeerProcess } from "../../sync/peer_process.ts";
import { BURST_SPACING } from "../../sync/polling.ts";
import { referenceIdFor, type Source } from "../../sync/source.ts";
import type { Reporter, Timekeeper } from "../../sync/timekeeper.ts";
import { Restrict } from "../../wasm/access_list.ts";
import type { Responder } from "../../wasm/responder.ts";
import type { Header } from "../../wire/packet.ts";
import { type Authentication, contextOf } from "../authentication.ts";
import type { ClockKeeper } from "../clock_keeper.ts";
import type { DaemonEvents } from "../events.ts";
import type { Listeners } from "../listeners.ts";
import type { ServedTime } from "../served_time.ts";
import type { Steering } from "../steering.ts";
import { AddressedAssociation, type AddressedDependencies } from "./addressed.ts";
import type { AssociationSet } from "./set.ts";

export interface PolledDependencies extends AddressedDependencies {
  readonly events: Emitter<DaemonEvents>;
  readonly report: Reporter;
  readonly responder: Pick<Responder, "count" | "access" | "clients">;
  readonly authentication: Pick<Authentication, "forSource">;
  readonly listeners: Pick<
    Listeners,
    "connect" | "sourceFor" | "send" | "hearsItself" | "addresses"
  >;
  readonly steering: Pick<Steering, "now" | "at" | "fromSystem" | "clock">;
  readonly timekeeper: Pick<Timekeeper, "discipline" | "localClock">;
  readonly clock: Pick<ClockKeeper, "addSample" | "evaluate">;
  readonly served: Pick<ServedTime, "describeClock">;
  readonly sources: Pick<
    AssociationSet,
    "isFreeFor" | "hasRoomFor" | "duplicatedBy" | "kisses" | "remove"
  >;
}

/** Polls are stretched by up to this share, so that clients do not fall into step. */
const POLL_SPREAD = 0.03;
/** Unanswered polls after which a name is resolved again, or an unconfigured source is dropped. */
export const GIVE_UP_POLLS = 8;
const LAST_SEND_RETRY: Seconds = 32;

export abstract class PolledAssociation extends AddressedAssociation<PolledDependencies> {
  protected readonly protocol: PeerProcess;
  #lastPoll: Seconds = 0;
  #spread = 1;
  #sendRetry: Seconds = 1;
  /** Set while nothing can be sent. */
  #linkWatch?: Timer;
  #quietUntil: Seconds = -Infinity;
  /** The server that the samples are of, as text. */
  #server?: string;
  /** The least poll exponent that it has asked for. */
  #obeyedPoll = -Infinity;
  #referenceId?: number;
  /** Packets that have been due at the present address. */
  #tries = 0;

  constructor(deps: PolledDependencies, source: Source) {
    super(deps, source);
    source.auth = deps.authentication.forSource(source);
    this.protocol = new PeerProcess(source);
  }

  /** Sends one packet. May throw a `SystemError`. */
  protected abstract transmit(to: Endpoint): void;

  override stop(): void {
    super.stop();
    this.#linkWatch?.cancel();
  }

  override holdOff(time: Seconds): void {
    this.#quietUntil = this.deps.host.monotonic() + time;
  }

  override jumped(): void {
    this.protocol.wire.reset();
    this.source.auth?.restart?.("step");
    // After a suspend or another program's step the samples are gone, and new ones are needed soon.
    if (this.source.reach === 0 || this.source.filter.samples.length > 0) return;
    this.source.requests.reset();
    this.protocol.schedule.restart();
    this.wakeIn(BURST_SPACING, () => this.poll());
  }

  /** The poll exponent to aim for. */
  protected wantedPoll(): number {
    return this.deps.timekeeper.discipline.pollFor(this.source);
  }

  protected poll(): void {
    const { source, deps, protocol } = this;
    if (!source.address) return;
    this.#obeyUnprovenKiss();
    const quiet = this.#quietUntil - deps.host.monotonic();
    if (quiet > 0) return this.wakeIn(quiet + 1e-3, () => this.poll());
    this.#noticeNewServer();
    if (protocol.schedule.poll()) {
      deps.report.peer(source, "unreachable");
      source.filter.interrupt();
      source.auth?.restart?.("unreachable");
    }
    if (source.unreach > 1) deps.clock.evaluate();
    if (source.unreach > GIVE_UP_POLLS && !source.configured && !this.#outlastsOutage) {
      return deps.sources.remove(source);
    }
    // An address that has never answered may be of a family that does not work here.
    const [missed, limit] = !this.heard
      ? [this.#tries++, 2]
      : [source.unreach, source.auth?.pollsPerAddress ?? GIVE_UP_POLLS];
    source.requests.due(deps.steering.now().elapsed);
    this.#lastPoll = deps.host.monotonic();
    this.#spread = 1 + POLL_SPREAD * randomFraction(deps.host);
    this.reschedule();
    this.#send();
    this.#noticeItself();
    if (source.isThisHost && !source.configured) return deps.sources.remove(source);
    if (source.configured && missed > 0 && missed % limit === 0 && !this.onTrial) {
      this.findAddress();
    }
  }

  /** While no other source answers either, it keeps its vote, unless its place is needed. */
  get #outlastsOutage(): boolean {
    const { source: { kind, evidence, requests, authenticated }, deps } = this;
    return kind === "server" && !evidence.isEmpty && deps.sources.hasRoomFor(authenticated) &&
      !requests.isDown(deps.steering.now().elapsed);
  }

  protected moved(onTrial: boolean): void {
    const { source } = this;
    this.#tries = 0;
    if (onTrial) source.requests.reset();
    if (onTrial) source.auth?.moved?.();
    this.protocol.wire.reset();
    this.wakeIn(onTrial ? 0 : BURST_SPACING, () => this.poll());
  }

  protected reschedule(): void {
    const { schedule } = this.protocol;
    const interval = schedule.interval(this.wantedPoll()) * (schedule.bursting ? 1 : this.#spread);
    this.wakeIn(this.#lastPoll + interval - this.deps.host.monotonic(), () => this.poll());
  }

  /** Undefined if a `restrict` rule shuts the packet out. */
  protected admit(datagram: Datagram, header: Header): Arrival | undefined {
    const { source, deps } = this;
    const { flags, bytes, arrival } = datagram;
    if (
      flags & (Restrict.ignore | Restrict.noserve) || (flags & Restrict.notrust && !source.auth)
    ) {
      deps.responder.count("restricted");
      this.reportProblem(
        "restricted",
        "a restrict rule shuts out its packets: add `restrict source`, or a rule for its address",
      );
      return undefined;
    }
    const context = contextOf(datagram, source.id);
    return { bytes, header, moment: deps.steering.at(arrival), context };
  }

  protected conclude({ header, bytes, moment, context }: Arrival, outcome: Outcome): void {
    const { source, deps } = this;
    const { trip, event, sample } = outcome;
    deps.events.emit("packet", source, {
      header,
      bytes,
      to: context.destination,
      arrival: moment.time,
      trip,
    });
    if (event) deps.report.peer(source, event, source.problem?.detail);
    this.noteAnswer();
    if (!outcome.answered) return;
    deps.responder.count("processed");
    this.#noticeDependence(context.source);
    if (outcome.kiss !== undefined && source.endpoint) {
      deps.sources.kisses.record(source.endpoint, source.authenticated, outcome.kiss);
      if (outcome.kiss !== "denied") this.#obeyedPoll = outcome.kiss;
      else if (source.configured) this.findAddress();
      else return deps.sources.remove(source);
    }
    if (sample) deps.clock.addSample(source, sample);
    else deps.clock.evaluate();
    this.reschedule();
  }

  #obeyUnprovenKiss(): void {
    const { source, deps, protocol } = this;
    const kiss = protocol.obeyUnprovenKiss();
    if (!kiss) return;
    this.#quietUntil = this.#lastPoll + kiss.wait;
    deps.report.peer(source, kiss.event, source.problem?.detail);
    deps.clock.evaluate();
  }

  #send(): void {
    const { source } = this;
    if (!source.address) return;
    if (source.auth?.prepare?.(() => this.#wake()) === false) {
      if (source.auth.problem) this.reportProblem("badAuth", source.auth.problem);
      return;
    }
    try {
      if (source.endpoint && this.#mayAsk(source.endpoint)) this.transmit(source.endpoint);
      if (source.problem?.kind === "unsendable") source.problem = undefined;
      this.#sendRetry = 1;
      this.#linkWatch?.cancel();
      this.#linkWatch = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.reportProblem("unsendable", error);
      // Nothing has left this host, so trying soon burdens nobody, and finds a network that comes up.
      this.#linkWatch ??= this.deps.host.onNetworkChange?.(() => {
        this.#sendRetry = 1;
        this.protocol.schedule.restart();
        this.wakeIn(0, () => this.poll());
      });
      this.#sendRetry *= 2;
      const soon = this.#sendRetry <= Math.min(LAST_SEND_RETRY, 2 ** source.hostPoll);
      if (soon) this.wakeIn(this.#sendRetry, () => this.poll());
    }
  }

  /** A new address, or a key exchange, may lead to another server, of which nothing is known. */
  #noticeNewServer(): void {
    const { source, source: { endpoint }, protocol, deps } = this;
    const [before, server] = [this.#server, endpoint && formatEndpoint(endpoint)];
    if (!endpoint) return;
    this.#server = server;
    if (before !== undefined && before !== server) {
      protocol.startAfresh();
      deps.timekeeper.discipline.forget(source);
      this.#obeyedPoll = -Infinity;
    }
    const demand = deps.sources.kisses.demandOf(endpoint, source.authenticated);
    if (typeof demand !== "number" || demand <= this.#obeyedPoll) return;
    this.#obeyedPoll = demand;
    if (demand > source.options.minPoll) protocol.schedule.slowDown(demand);
  }

  /** A server that has refused us is not asked, nor one that another source asks already. */
  #mayAsk(server: Endpoint): boolean {
    const { source, deps: { sources } } = this;
    if (source.kind !== "server" && source.kind !== "peer") return true;
    const denied = sources.kisses.demandOf(server, source.authenticated) === "denied";
    const other = sources.duplicatedBy(source);
    if (!denied && !(other && (source.kind === "server" || other.kind === "peer"))) return true;
    if (!source.configured) sources.remove(source);
    else if (denied) {
      this.reportProblem("denied", "it has refused us, and is no longer polled");
      source.auth?.refused?.();
    }
    return false;
  }

  /** Asked at each poll, since an address may move between hosts. */
  #noticeItself(): void {
    const { source, source: { endpoint, localAddress }, deps: { listeners } } = this;
    const isThisHost = endpoint !== undefined && listeners.hearsItself(endpoint, localAddress);
    if (source.isThisHost && !isThisHost) source.discardSamples();
    source.isThisHost = isThisHost;
  }

  /** Notes whether the source, which has answered from `address`, may have its time from us. */
  #noticeDependence(address: IpAddress): void {
    const { source, deps: { config, listeners, responder } } = this;
    source.mutual ||= source.kind === "peer" || source.kind === "passive" ||
      !config.enabled.monitor || responder.clients.find(address) !== undefined;
    if (source.referenceId === this.#referenceId) return;
    this.#referenceId = source.referenceId;
    source.namesThisHost = listeners.addresses.map(referenceIdFor).includes(source.referenceId);
  }

  #wake(): void {
    this.protocol.schedule.expedite();
    this.wakeIn(0, () => this.poll());
  }
}
