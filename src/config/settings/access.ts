/** Who is served, how often, and on which addresses. */

import { type Family, type IpAddress, NTP_PORT } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import { Restrict } from "../../wasm/access_list.ts";
import {
  CLIENT_ENTRY_BYTES,
  type MruLimits,
  type RateLimit,
  type ScoreLimit,
} from "../../wasm/client_list.ts";
import type { Settings as DialectSettings } from "./dialect.ts";

export interface RestrictLine {
  /** `add` sets flags on a rule, making it if need be; `clear` takes flags off; `delete` removes it. */
  readonly action: "add" | "clear" | "delete";
  /** `default`, `source`, an address or a name. */
  readonly target: string;
  readonly family?: Family;
  /** One host, if undefined. */
  readonly mask?: IpAddress;
  readonly flags: number;
  readonly ntpPort: boolean;
  readonly peerLimit?: number;
}

/** The line that every file of NTPsec's dialect starts with, unwritten. */
export const NTPSEC_DEFAULT: RestrictLine = {
  action: "add",
  target: "default",
  flags: Restrict.noquery | Restrict.limited,
  ntpPort: false,
};

export const INTERFACE_CLASSES: readonly string[] = ["all", "ipv4", "ipv6", "wildcard"];

export interface InterfaceRule {
  readonly action: "listen" | "ignore" | "drop";
  /** One of `INTERFACE_CLASSES`, an address, or a shell pattern of interfaces' names. */
  readonly target: string;
  readonly mask?: IpAddress;
}

export interface Settings {
  /** In the order given; lines are only ever appended. */
  restrictions: RestrictLine[];
  /** The last one that matches decides. */
  interfaceRules: InterfaceRule[];
  /** `-L`: interfaces with a colon in their name are not listened on. */
  noVirtualInterfaces: boolean;
  /** How often the interfaces are looked at again; 0 for never. */
  interfaceScanInterval: Seconds;
  /** `-4` or `-6`. */
  family?: Family;
  port: number;
  /** NTPsec's second serving port. */
  extraPort?: number;
  /** The port that requests to servers leave from; 0 for a new random one each time. */
  acquisitionPort: number;
  dscp: number;
  /** Threads that answer clients. */
  workers: number;
  mru: MruLimits;
  rateLimit: RateLimit;
  /** What `limit` lines have set so far, in their own units. */
  ntpsecLimit: ScoreLimit;
  /** xntpd's `clientlimit` and `clientperiod`: `limited` hosts served in one network; 0 for any. */
  clientLimit: number;
  clientPeriod: Seconds;
  /** Where Samba has the socket that signs for `mssntp`. */
  signingFolder: string;
}

/** ntpd rounds a gap to seconds and then allows one more, so its `minimum 2` is half a second. */
export function guardFor(minimum: Seconds): Seconds {
  return Math.max(minimum - 1.5, 0);
}

/** NTPsec averages a sender's rate over `burst` seconds, and knows no least gap. */
export function applyLimit(config: Settings & DialectSettings, given: Partial<ScoreLimit>): void {
  const { average, burst, kod } = Object.assign(config.ntpsecLimit, given);
  Object.assign(config.rateLimit, {
    average: 1 / average,
    burst: Math.max(average * burst, 1),
    guard: 0,
    kissInterval: 1 / kod,
  });
  if (config.dialect === "ntpsec") config.rateLimit.score = { average, burst, kod };
}

export function defaults(): Settings {
  return {
    restrictions: [],
    interfaceRules: [],
    noVirtualInterfaces: false,
    interfaceScanInterval: 5,
    port: NTP_PORT,
    acquisitionPort: 0,
    dscp: 46,
    workers: 1,
    mru: {
      maxDepth: 2 ** 20 / CLIENT_ENTRY_BYTES,
      minDepth: 600,
      maxAge: 64,
      minAge: 0,
      certainAge: 0,
    },
    rateLimit: { average: 8, burst: 8, guard: guardFor(2), kissInterval: 2 },
    ntpsecLimit: { average: 1, burst: 20, kod: 0.5 },
    clientLimit: 0,
    clientPeriod: 3600,
    signingFolder: "/var/lib/samba/ntp_signd",
  };
}
