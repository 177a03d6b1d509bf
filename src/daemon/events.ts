/** What happens in the daemon, for its parts and features to follow. */

import type { IpAddress } from "../base/address.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Seconds, Timestamp } from "../base/time.ts";
import type { RoundTrip } from "../sync/sample.ts";
import type { Source } from "../sync/source.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Reporter } from "../sync/timekeeper.ts";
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

/** Records each event in its status word, and passes it on. */
export function createReporter(
  events: Emitter<DaemonEvents>,
  system: () => SystemVariables,
): Reporter {
  return {
    system(event, detail) {
      system().events.record(event);
      events.emit("system", event, detail);
    },
    peer(source, event, detail) {
      source.events.record(event);
      events.emit("peer", source, event, detail);
    },
  };
}
