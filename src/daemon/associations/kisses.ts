/** What servers have asked of this host by a kiss (RFC 5905 section 7.4), through whichever line. */

import { type Endpoint, formatEndpoint } from "../../base/address.ts";

/** `denied`, or the least poll exponent. */
export type Demand = "denied" | number;

const MOST_KEPT = 4096;

export class Kisses {
  readonly #demands = new Map<string, Demand>();

  record(server: Endpoint, authenticated: boolean, demand: Demand): void {
    this.#demands.set(keyOf(server, authenticated), demand);
    const [oldest] = this.#demands.keys();
    if (this.#demands.size > MOST_KEPT) this.#demands.delete(oldest);
  }

  /** A kiss that anyone could have forged does not bind an authenticated source. */
  demandOf(server: Endpoint, authenticated: boolean): Demand | undefined {
    const demands = [true, authenticated].map((proven) => this.#demands.get(keyOf(server, proven)));
    if (demands.includes("denied")) return "denied";
    const polls = demands.filter((demand) => typeof demand === "number");
    return polls.length > 0 ? Math.max(...polls) : undefined;
  }
}

function keyOf(server: Endpoint, authenticated: boolean): string {
  return `${formatEndpoint(server)} ${authenticated}`;
}
