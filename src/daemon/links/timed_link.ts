/** What the links that give time share: polling on a schedule, and acting on a packet's outcome. */

import { Restrict } from "../../core/access_list.ts";
import type { Endpoint, IpAddress } from "../../core/address.ts";
import { SystemError } from "../../core/errors.ts";
import type { Datagram } from "../../core/host.ts";
import type { Seconds } from "../../core/time.ts";
import { type Arrival, Association, type Outcome } from "../../sync/association.ts";
import { BURST_SPACING } from "../../sync/polling.ts";
import type { Source } from "../../sync/source.ts";
import type { Header } from "../../wire/packet.ts";
import { contextOf } from "../authentication.ts";
import type { Daemon } from "../daemon.ts";
import { Link } from "./link.ts";

/** Polls are stretched by up to this share, so that clients do not fall into step. */
const POLL_SPREAD = 0.03;
/** Unanswered polls after which a name is resolved again, or an unconfigured source is dropped. */
export const GIVE_UP_POLLS = 8;
const LAST_SEND_RETRY: Seconds = 32;

export abstract class TimedLink extends Link {
  protected readonly association: Association;
  #lastPoll: Seconds = 0;
  #spread = 1;
  #sendRetry: Seconds = 1;
  #denied = false;
  /** Packets that have been due at the present address. */
  #tries = 0;

  constructor(daemon: Daemon, source: Source) {
    super(daemon, source);
    source.auth = daemon.authentication.forSource(source);
    this.association = new Association(source);
  }

  /** Sends one packet. May throw a `SystemError`. */
  protected abstract transmit(to: Endpoint): void;

  start(): void {
    this.#findAddress();
  }

  override jumped(): void {
    this.association.wire.reset();
    this.source.auth?.restart?.("step");
    // After a suspend or another program's step the samples are gone, and new ones are needed soon.
    if (this.source.reach === 0 || this.source.filter.samples.length > 0) return;
    this.association.schedule.restart();
    this.wakeIn(BURST_SPACING, () => this.poll());
  }

  protected get remote(): Endpoint | undefined {
    const { address, options, auth } = this.source;
    return auth?.endpoint ?? (address ? { address, port: options.port } : undefined);
  }

  /** The poll exponent to aim for. */
  protected wantedPoll(): number {
    return this.daemon.timekeeper.discipline.pollFor(this.source);
  }

  protected poll(): void {
    const { source, daemon, association } = this;
    if (!source.address || this.#denied) return;
    if (association.schedule.poll()) {
      daemon.report.peer(source, "unreachable");
      source.filter.clear();
      source.auth?.restart?.("unreachable");
    }
    if (source.unreach > 1) daemon.clock.evaluate();
    if (source.unreach > GIVE_UP_POLLS && !source.configured) return daemon.sources.remove(source);
    // An address that has never answered may be of a family that does not work here.
    const [missed, patience] = source.counts.received === 0
      ? [this.#tries++, 2]
      : [source.unreach, source.auth?.patience ?? GIVE_UP_POLLS];
    if (source.configured && missed > 0 && missed % patience === 0) this.#findAddress();
    this.#lastPoll = daemon.host.monotonic();
    this.#spread = 1 + POLL_SPREAD * daemon.random();
    this.reschedule();
    this.#send();
  }

  protected reschedule(): void {
    const { schedule } = this.association;
    const interval = schedule.interval(this.wantedPoll()) * (schedule.bursting ? 1 : this.#spread);
    this.wakeIn(this.#lastPoll + interval - this.daemon.host.monotonic(), () => this.poll());
  }

  /** Undefined if a `restrict` rule shuts the packet out. */
  protected admit(datagram: Datagram, header: Header): Arrival | undefined {
    const { source, daemon } = this;
    const { flags, bytes, arrival } = datagram;
    if (
      flags & (Restrict.ignore | Restrict.noserve) || (flags & Restrict.notrust && !source.auth)
    ) {
      daemon.responder.count("restricted");
      this.complain(
        "restricted",
        "a restrict rule shuts out its packets: add `restrict source`, or a rule for its address",
      );
      return undefined;
    }
    const context = contextOf(datagram, source.id);
    return { bytes, header, moment: daemon.steering.at(arrival), context };
  }

  protected conclude({ header, bytes, moment, context }: Arrival, outcome: Outcome): void {
    const { source, daemon } = this;
    const { trip, event, sample } = outcome;
    daemon.events.emit("packet", source, {
      header,
      bytes,
      to: context.destination,
      arrival: moment.time,
      trip,
    });
    if (event) daemon.report.peer(source, event, source.problem?.detail);
    if (!outcome.answered) return;
    daemon.responder.count("processed");
    if (outcome.denied) {
      this.#denied = true;
      this.cancelTimer();
      if (!source.configured) return daemon.sources.remove(source);
    }
    if (sample) daemon.clock.addSample(source, sample);
    else daemon.clock.evaluate();
    if (!outcome.denied) this.reschedule();
  }

  #send(): void {
    const { source } = this;
    if (!source.address) return;
    if (source.auth?.prepare?.(() => this.#wake()) === false) {
      if (source.auth.problem) this.complain("badAuth", source.auth.problem);
      return;
    }
    try {
      if (this.remote) this.transmit(this.remote);
      if (source.problem?.kind === "unsendable") source.problem = undefined;
      this.#sendRetry = 1;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.complain("unsendable", error);
      // Nothing has left this host, so trying soon burdens nobody, and finds a network that comes up.
      this.#sendRetry *= 2;
      if (this.#sendRetry <= LAST_SEND_RETRY) this.wakeIn(this.#sendRetry, () => this.poll());
    }
  }

  #wake(): void {
    this.association.schedule.hurry();
    this.wakeIn(0, () => this.poll());
  }

  /** Takes the name's next address, if it has several, that no other source has. */
  #findAddress(): void {
    const { source, daemon } = this;
    this.resolve((addresses) => {
      const unused = (address: IpAddress) => !daemon.sources.find(address, source.options.port);
      const after = addresses.slice(addresses.indexOf(source.address ?? "") + 1);
      const address = after.find(unused) ?? addresses.find(unused);
      const first = source.address === undefined;
      if (address) {
        this.setAddress(address);
        this.#tries = 0;
        this.association.wire.reset();
        this.association.schedule.restart();
        this.wakeIn(first ? 0 : BURST_SPACING, () => this.poll());
      } else if (first) {
        this.complain("unresolved", `${addresses[0]} is already a source, and gets only one vote`);
        this.wakeIn(2 ** source.options.maxPoll, () => this.#findAddress());
      }
    });
  }
}
