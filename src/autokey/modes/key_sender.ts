/** The key lists that one association sends from, each begun as the last runs out or goes stale. */

import type { LocalHost } from "../local_host.ts";
import type { Statement } from "../message.ts";
import { KeyList, MAX_LIST_LENGTH, type Path } from "../session.ts";

/** What an association knows of itself. */
export interface Polled {
  readonly id: number;
  readonly configured: boolean;
  /** Poll exponents: ours, and the other side's. */
  readonly hostPoll: number;
  readonly peerPoll: number;
}

export class KeySender {
  /** That of the last packet. */
  keyId = 0;
  /** Whether the present list's anchor has yet to be sent. */
  unannounced = false;
  #list?: KeyList;
  #madeFor = "";
  #anchor?: Statement;

  constructor(private readonly local: LocalHost, private readonly association: Polled) {}

  /** The signed start of the present list. */
  get anchor(): Statement | undefined {
    const { local } = this;
    if (!this.#list || !local.epoch) return undefined;
    return this.#anchor ??= local.sign({ value: this.#list.anchor, filestamp: local.epoch });
  }

  /** Makes sure of a key for the next packet. */
  ready(path: Path, cookie: number): KeyList {
    const { local } = this;
    const purpose = `${path.source} ${path.destination} ${cookie} ${local.epoch}`;
    if (this.#list && !this.#list.exhausted && purpose === this.#madeFor) return this.#list;
    // With only one key to a list, a broadcast server would never get to introduce itself.
    const length = Math.max(2 ** (local.deps.lifetimes.automax - this.association.hostPoll), 2);
    this.#madeFor = purpose;
    this.#anchor = undefined;
    this.unannounced = true;
    return this.#list = new KeyList(
      local.session(path),
      cookie,
      Math.min(length, MAX_LIST_LENGTH),
      local.deps.random,
    );
  }

  take(path: Path, cookie: number): number {
    return this.keyId = this.ready(path, cookie).take();
  }

  reset(): void {
    this.#list = undefined;
  }
}
