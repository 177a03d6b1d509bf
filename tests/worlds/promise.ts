/**
 * The promise: while the daemon says that it is synchronised, and a majority of the sources that it
 * trusts are right, true time lies within the bound that it advertises.
 *
 * It is judged by what clients are served and what the kernel is told. What no client could know is
 * named in docs/reference/correctness.md: a pause of the machine, until the sources have been heard
 * again; that the sources which answer are mostly wrong; and a step while no daemon runs.
 */

import { difference } from "../../src/base/time.ts";
import { addressWords } from "../../src/wasm/access_list.ts";
import { encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";
import { isAuthenticated, isClock, trustedOf } from "./plan.ts";

const REQUEST = encodeHeader({ version: 4, mode: Mode.client, transmit: 1n });
const CLIENT = addressWords("192.0.2.200");
/** A source that has left this many requests in a row unanswered has no vote to give. */
const SILENT_AFTER = 3;
/** The kernel adds this much to its `maxerror` each second, and gives up at 16 s. */
const [KERNEL_TOLERANCE, KERNEL_LIMIT] = [500e-6, 16];
const NTP_TOLERANCE = 15e-6;

export class Broken extends Error {}

const shown = (seconds) => `${Number(seconds.toPrecision(4))} s`;

export class Judge {
  /** When lost packets last left the liars with the vote. */
  majorityLostAt = undefined;
  /** The last pause of the machine, until every sample is from after it. */
  pause = undefined;
  #endedMisled = false;
  #followingAt = -Infinity;
  #kernel = { told: undefined, since: 0 };

  constructor(stage) {
    this.stage = stage;
    this.trusted = trustedOf(stage.sources);
    const plain = !stage.sources.some(isAuthenticated);
    // No majority rests on a broadcast server, but once it is heard it votes.
    this.voters = plain ? stage.sources : this.trusted;
  }

  /** To be told of each reply that reaches the host. */
  heard(source) {
    if (!source.lie || this.stage.world.time < source.lie.from) return;
    const votes = this.trusted.filter(({ lie, missed }) => lie || missed < SILENT_AFTER);
    if (2 * votes.filter(({ lie }) => !lie).length <= votes.length) {
      this.majorityLostAt = this.stage.world.time;
    }
  }

  /** What a client is told now; undefined if that is "not synchronised". */
  served() {
    const { daemon: { responder: { core } }, host, utc } = this.stage;
    // As `Responder.answer` and `decodeHeader` would, at a cost that allows it around every event.
    const [at, now, { view }] = [core.exports.packetOf(0), host.clock.now(), core];
    core.bytes.set(REQUEST, at);
    core.exports.answer(0, REQUEST.length, CLIENT[0], CLIENT[1], 50000, 0, now, true);
    core.exports.finishReply(0, now);
    if (view.getUint8(at) >> 6 === Leap.unknown || view.getUint8(at + 1) === 0) return undefined;
    const bound = (view.getUint32(at + 4) / 2 + view.getUint32(at + 8)) / 65536;
    return { error: difference(view.getBigUint64(at + 40), utc()), bound };
  }

  /** Throws a `Broken` if the promise does not hold now. */
  check() {
    const { daemon, host, plan, utc } = this.stage;
    const { status, told } = host.clock;
    if (told !== this.#kernel.told) this.#kernel = { told, since: host.monotonic() };
    if (host.clock.stopped || this.#misled) return;
    if (daemon?.failure) throw new Broken(`the daemon ended: ${daemon.failure.message}`);
    const unseen = this.#unseenPause();
    const served = daemon && this.served();
    if (served && Math.abs(served.error) > served.bound + unseen) {
      throw new Broken(
        `clients get time ${shown(served.error)} off, within ${shown(served.bound)}`,
      );
    }
    if (served && daemon.system.peer) this.#followingAt = this.stage.world.time;
    const own = daemon?.system.truechimers.find(({ address }) =>
      plan.ownAddresses.includes(address)
    );
    if (own) throw new Broken(`its own address, ${own.address}, has a vote`);
    if (!status?.synchronised || this.stage.movedUnwatched) return;
    const error = difference(host.clock.now(), utc());
    const bound = status.maxError + KERNEL_TOLERANCE * (host.monotonic() - this.#kernel.since);
    // The kernel makes a leap second by its own clock, a little before or after the true one.
    const inLeap = plan.leap && Math.abs(this.stage.untilLeap) <= bound;
    if (bound < KERNEL_LIMIT && Math.abs(error) > bound + unseen && !inLeap) {
      throw new Broken(`the kernel's clock is ${shown(error)} off, within ${shown(bound)}`);
    }
  }

  /** After the calm: it has synchronised, follows no plain liar, and has stopped stepping. */
  checkEnd() {
    const { daemon, plan, world, steppedAt } = this.stage;
    if (this.#misled || this.majorityLostAt > plan.span + plan.calm / 4) return;
    if (world.time - steppedAt < plan.calm / 3) {
      throw new Broken(`it is still stepping, ${shown(world.time - steppedAt)} before the end`);
    }
    if (this.#followingAt < world.time - plan.calm / 6) {
      throw new Broken("it has not synchronised, though a majority of its sources is right");
    }
    const { peer } = daemon.system;
    const followed = this.stage.sources.find(({ address }) => address === peer?.address);
    if (followed?.lie && this.#isOutvoted(followed)) {
      throw new Broken(`it follows ${followed.address}, which more sources rule out than bear out`);
    }
  }

  #heardSince(time, times) {
    // A reference clock's readings wait for its next poll, and a few must confirm a jump.
    const poll = 2 ** this.stage.plan.polls[1] + 2;
    return this.voters.every((source) =>
      isClock(source)
        ? source.heardAt[0] > time + times * poll + 8
        : source.heardAt[times - 1] > time
    );
  }

  /** From when the liars had the vote until no sample of that time is left, or for good if it ended. */
  get #misled() {
    if (this.majorityLostAt === undefined) return false;
    const ended = this.#endedMisled ||= this.stage.daemon?.failure &&
      !this.#heardSince(this.majorityLostAt, 9);
    return ended || !this.#heardSince(this.majorityLostAt, 9);
  }

  /** All of a pause until the sources have been heard; then, what their own errors could hide. */
  #unseenPause() {
    const { pause, trusted } = this;
    if (!pause) return 0;
    const heard = (times) => this.#heardSince(pause.end, times);
    if (heard(9)) this.pause = undefined;
    if (!heard(1)) return Infinity;
    return Math.min(pause.length, 2 * Math.max(...trusted.map((source) => this.#width(source))));
  }

  /** More than the daemon can take a source's error bound to be, on a quiet path. */
  #width({ claim, error, path = [0, 0], jitter = 0 }) {
    const aged = 8 * 2 * NTP_TOLERANCE * 2 ** this.stage.plan.polls[1];
    return claim + 2 * error + path[0] + path[1] + 10 * jitter + aged + 0.002;
  }

  /** Whether fewer sources could agree with a liar than agree on true time, however wide their bounds. */
  #isOutvoted(liar) {
    const near = (other) =>
      Math.abs(other.offset - liar.offset) <= this.#width(other) + this.#width(liar);
    const voters = this.stage.sources;
    return voters.filter(near).length <
      this.trusted.filter(({ lie, loss }) => !lie && !loss).length;
  }
}
