/** What happens in the daemon, for its services to follow. */

import type { IpAddress } from "../core/address.ts";
import type { Seconds, Timestamp } from "../core/time.ts";
import type { RoundTrip } from "../sync/sample.ts";
import type { Source } from "../sync/source.ts";
import type { Header } from "../wire/packet.ts";
import type { PeerEvent, SystemEvent } from "../wire/status.ts";

export interface DaemonEvents {
  /** The `Config` has been edited while running. */
  configure: [];
  /** SIGHUP. */
  reload: [];
  stop: [];
  system: [event: SystemEvent, detail?: string];
  peer: [source: Source, event: PeerEvent, detail?: string];
  /** A packet from an association. Its times are in `trip` if it completed one. */
  packet: [
    source: Source,
    packet: {
      header: Header;
      bytes: Uint8Array;
      to: IpAddress;
      arrival: Timestamp;
      trip?: RoundTrip;
    },
  ];
  /** A source has given a sample, and selection has run. */
  sample: [source: Source];
  /** Selection has run. */
  selected: [];
  /** The clock has been corrected, by a step or not. */
  corrected: [offset: Seconds, stepped: boolean];
  /** The clock has jumped: timestamps taken before are void. */
  jumped: [step: Seconds];
  /** A line for the clockstats or cryptostats file, without its date and address. */
  clockstats: [source: Source, text: string];
  cryptostats: [address: IpAddress | undefined, text: string];
}

export class Emitter<Events extends { [Name in keyof Events]: unknown[] }> {
  readonly #listeners: { [Name in keyof Events]?: ((...args: Events[Name]) => void)[] } = {};

  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): void {
    this.#listeners[name] = [...this.#listeners[name] ?? [], listener];
  }

  emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    for (const listener of this.#listeners[name] ?? []) listener(...args);
  }
}
