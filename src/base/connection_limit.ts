/** The open connections, and which of them makes room for a new one. */

import { familyOf, type IpAddress, wireBytes } from "./address.ts";
import { ShortMap } from "./short_map.ts";

export class ConnectionLimit<Member> {
  /** Each member's host, oldest member first. */
  readonly #hosts = new ShortMap<Member, string>();

  get size(): number {
    return this.#hosts.keys.length;
  }

  get members(): Member[] {
    return [...this.#hosts.keys];
  }

  /** One IPv6 host may have a whole /64. */
  add(member: Member, from: IpAddress): void {
    this.#hosts.add(member, familyOf(from) === 4 ? from : wireBytes(from).subarray(0, 8).join());
  }

  remove(member: Member): void {
    this.#hosts.delete(member);
  }

  /** Takes out the oldest member of the host that has most, so that no host displaces another that has fewer. */
  evict(): Member | undefined {
    const groups = Map.groupBy(this.#hosts.keys, (member) => this.#hosts.get(member)).values();
    const [oldest] = groups.reduce((most, group) => group.length > most.length ? group : most, []);
    this.#hosts.delete(oldest);
    return oldest;
  }
}
