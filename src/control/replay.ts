/** Remembers signed requests, so that none is carried out twice. */

import { type Endpoint, formatEndpoint } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";
import { dataText } from "../wire/mode6_data.ts";

const CAPACITY = 4096;
/** For how long the same bytes from the same port are taken for a client that is trying again. */
const RETRY_WINDOW: Seconds = 30;

export interface SignedRequest {
  /** A verified one, so only a holder of the key can make this memory turn over. */
  readonly digest: Uint8Array;
  readonly from: Endpoint;
  /**
   * It holds a timestamp or a random number, so an honest client never sends these bytes anew.
   * Other clients count from 1 in each run, and their commands cannot be told from replays.
   */
  readonly unique: boolean;
}

export class ReplayGuard {
  readonly #seen = new Map<string, { from: string; time: Seconds; reply?: Uint8Array[] }>();

  /**
   * Calls `answer` for a new request, and returns undefined for a replay. A retry gets the reply
   * that a `change` got before, or a fresh one if it only reads.
   */
  once(
    request: SignedRequest,
    now: Seconds,
    change: boolean,
    answer: () => Uint8Array[],
  ): Uint8Array[] | undefined {
    // A MAC may be accepted at several lengths, and each is the same request.
    const key = dataText(request.digest.subarray(0, 16));
    const from = formatEndpoint(request.from);
    const seen = this.#seen.get(key);
    if (seen?.from === from && now - seen.time < RETRY_WINDOW) return seen.reply ?? answer();
    if (seen && request.unique) return undefined;
    const reply = answer();
    this.#seen.set(key, { from, time: now, reply: change ? reply : undefined });
    const [oldest] = this.#seen.keys();
    if (this.#seen.size > CAPACITY) this.#seen.delete(oldest);
    return reply;
  }
}
