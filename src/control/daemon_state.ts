/** The daemon, as queries see and change it. */

import type { Endpoint, IpAddress } from "../base/address.ts";
import type { Log } from "../base/log.ts";
import type { Seconds, Timestamp } from "../base/time.ts";
import type { ClockReadout } from "../daemon/variables.ts";
import type { KernelState, Platform } from "../host/host.ts";
import type { SymmetricKey } from "../keys/key_ring.ts";
import type { SelectionSettings } from "../sync/settings.ts";
import type { Source } from "../sync/source.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { Moment } from "../sync/timescale.ts";
import type { AccessList } from "../wasm/access_list.ts";
import type { ClientList, MruLimits } from "../wasm/client_list.ts";
import type { Counters } from "./counters.ts";
import type { Traps } from "./traps.ts";

/** The part of the configuration that queries read. */
export interface Settings {
  readonly port: number;
  readonly controlKey?: number;
  readonly requestKey?: number;
  readonly enabled: Readonly<Record<string, boolean>>;
  readonly variables: ReadonlyMap<string, { readonly value: string; readonly listed: boolean }>;
  readonly clocks: ReadonlyMap<string, { readonly byAddress: boolean }>;
  readonly tos: SelectionSettings;
  readonly mru: MruLimits;
  readonly broadcastDelay?: Seconds;
  readonly nonvolatile: number;
}

/** A serving socket. */
export interface SocketInfo {
  readonly local: Endpoint;
  readonly name: string;
  readonly index: number;
  readonly mask?: IpAddress;
  readonly broadcast?: IpAddress;
  /** ntpd's interface flags. */
  readonly flags: number;
  readonly groups: number;
  readonly received: number;
  readonly sent: number;
  readonly failed: number;
  /** Associations that use it. */
  readonly sources: number;
  readonly age: Seconds;
}

export interface SourceTimes {
  readonly sinceReceived: Seconds;
  /** Since it last became reachable, or was made. */
  readonly sinceReachable: Seconds;
  readonly sinceReset: Seconds;
  readonly untilPoll: Seconds;
}

/** A line of configuration that was refused, or accepted with a warning. */
export interface ConfigMessage {
  readonly refused: boolean;
  readonly message: string;
}

export interface DaemonState {
  readonly settings: Settings;
  readonly timekeeper: Timekeeper;
  readonly access: AccessList;
  readonly clients: ClientList;
  readonly counters: Counters;
  readonly traps: Traps;
  readonly log: Log;
  readonly platform: Platform;
  /** Which clock is steered. */
  readonly steered: "kernel" | "software" | "none";
  readonly extraVariables: ReadonlyMap<string, () => string | undefined>;
  readonly clockVariables: ReadonlyMap<number, () => ClockReadout>;
  /** The `Leap` code that the operator has put in place of the sources'. */
  leapOverride: number | undefined;

  now(): Moment;
  systemTime(): Timestamp;
  /** The time that clients are told, by which the MRU list is kept. */
  servedTime(): Timestamp;
  uptime(): Seconds;
  timesOf(source: Source): SourceTimes;
  /** Undefined on a host that has no such interface. */
  kernel(): KernelState | undefined;
  sockets(): SocketInfo[];
  /** All of this host's. */
  localAddresses(): IpAddress[];
  /** Undefined unless the key is trusted, and may be used from there. */
  key(id: number, from: IpAddress): SymmetricKey | undefined;
  keyCount(): number;

  /** Applies and logs lines. Only `vetted` ones may do all that a file's lines may. */
  configure(text: string, from: IpAddress, vetted?: boolean): ConfigMessage[];
  /** Writes the configuration to a new file, and says what became of it. */
  save(name: string): string;
  resetSource(source: Source): void;
  distrustKey(id: number): void;
  /** Reads the key file again. */
  reload(): void;
  rescanInterfaces(): void;
}
