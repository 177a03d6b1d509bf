/** Holds queries to a share of the daemon's time, and shares that fairly between their senders. */

import { formatEndpoint, isLoopback } from "../base/address.ts";
import { TimeShare } from "../base/rate_limit.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Datagram, Host } from "../host/host.ts";

const SHARE = 0.1;
const BURST: Seconds = 0.1;
/** The least that a packet in or out is taken to cost, which also bounds the traffic sent. */
const PACKET_COST: Seconds = 1e-4;
const MOST_SENDERS = 64;
const MOST_FROM_ONE = 4;

export class QueryQueue {
  /** In the order of their turns. */
  readonly #waiting = new Map<string, Datagram[]>();
  readonly #share = new TimeShare(() => this.host.monotonic(), SHARE, BURST);
  #timer?: Timer;

  /** @param handle Answers a query, and returns the number of packets that it sent. */
  constructor(
    private readonly host: Pick<Host, "monotonic" | "after">,
    private readonly handle: (query: Datagram) => number,
  ) {}

  /** Answers now or later. False if the query is dropped. */
  offer(query: Datagram): boolean {
    // Places are kept for this host's own programs, each of which counts as a sender.
    const local = isLoopback(query.from.address);
    const sender = local ? formatEndpoint(query.from) : query.from.address;
    const queue = this.#waiting.get(sender) ?? [];
    const full = this.#waiting.size >= (local ? 2 : 1) * MOST_SENDERS;
    if (queue.length >= MOST_FROM_ONE || (queue.length === 0 && full)) return false;
    this.#waiting.set(sender, [...queue, query]);
    if (!this.#timer) this.#serveOne();
    return true;
  }

  stop(): void {
    this.#timer?.cancel();
    this.#waiting.clear();
  }

  #serveOne(): void {
    this.#timer = undefined;
    if (this.#waiting.size === 0) return;
    this.#share.attempt(() => this.handle(this.#takeNext()), (sent) => (1 + sent) * PACKET_COST);
    // Even with credit there is a pause after each query, in which requests for time are answered.
    this.#timer = this.host.after(this.#share.wait + PACKET_COST, () => this.#serveOne());
  }

  #takeNext(): Datagram {
    const [[sender, [query, ...rest]]] = this.#waiting;
    this.#waiting.delete(sender);
    if (rest.length > 0) this.#waiting.set(sender, rest);
    return query;
  }
}
