/** Who is served, how often, and on which addresses. */

import { Restrict } from "../../core/access_list.ts";
import {
  canonicalAddress,
  type Family,
  familyOf,
  type IpAddress,
  NTP_PORT,
  prefixMask,
} from "../../core/address.ts";
import { CLIENT_ENTRY_BYTES, type MruLimits, type RateLimit } from "../../core/client_list.ts";
import type { Seconds } from "../../core/time.ts";
import { LineError } from "../arguments.ts";
import type { Directives } from "../directive.ts";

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

export interface InterfaceRule {
  readonly action: "listen" | "ignore" | "drop";
  /** `all`, `ipv4`, `ipv6`, `wildcard`, an interface's name or an address. */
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
  dscp: number;
  /** Threads that answer clients. */
  workers: number;
  mru: MruLimits;
  rateLimit: RateLimit;
  /** xntpd's `clientlimit` and `clientperiod`: `limited` hosts served in one network; 0 for any. */
  clientLimit: number;
  clientPeriod: Seconds;
}

export function defaults(): Settings {
  return {
    restrictions: [],
    interfaceRules: [],
    noVirtualInterfaces: false,
    interfaceScanInterval: 5,
    port: NTP_PORT,
    dscp: 46,
    workers: 1,
    mru: {
      maxDepth: 2 ** 20 / CLIENT_ENTRY_BYTES,
      minDepth: 600,
      maxAge: 64,
      minAge: 0,
      certainAge: 0,
    },
    // ntpd rounds the gap to seconds and then allows one more, so its `minimum 2` is half a second.
    rateLimit: { average: 8, burst: 8, guard: 0.5, kissInterval: 2 },
    clientLimit: 0,
    clientPeriod: 3600,
  };
}

function splitPrefix(word: string): { target: string; mask?: IpAddress } {
  const [text, length] = word.split("/");
  const address = canonicalAddress(text);
  if (length === undefined) return { target: address ?? text };
  if (!address || !/^\d+$/.test(length) || +length > (familyOf(address) === 4 ? 32 : 128)) {
    throw new LineError(`"${word}" is no network: write it like 192.0.2.0/24`);
  }
  return { target: address, mask: prefixMask(familyOf(address), +length) };
}

export const directives: Directives = {
  restrict: {
    usage: "[-4|-6] default|source|HOST[/LENGTH] [mask MASK] [FLAG...]",
    guardsSecurity: true,
    parse(args) {
      const family = args.accept("-4") ? 4 : args.accept("-6") ? 6 : undefined;
      let { target, mask } = splitPrefix(args.word("the address"));
      let [flags, ntpPort] = [0, false];
      let peerLimit: number | undefined;
      args.options("flag", {
        ...Object.fromEntries(
          Object.entries(Restrict).map(([name, bit]) => [name, () => flags |= bit]),
        ),
        ntpport: () => ntpPort = true,
        ippeerlimit: () => peerLimit = args.integer("ippeerlimit", -1),
        mask: () => {
          mask = canonicalAddress(args.word("the mask"));
          if (!mask) throw new LineError("the mask is no address: write it like 255.255.255.0");
        },
      });
      return (config) =>
        config.restrictions.push({
          action: "add",
          target,
          family,
          mask,
          flags,
          ntpPort,
          peerLimit,
        });
    },
  },
  interface: {
    usage: "listen|ignore|drop all|ipv4|ipv6|wildcard|NAME|ADDRESS[/LENGTH]",
    guardsSecurity: true,
    parse(args) {
      const action = args.keyword("action", ["listen", "ignore", "drop"]);
      const rule = { action, ...splitPrefix(args.word("the interface or address")) };
      return (config) => config.interfaceRules.push(rule);
    },
  },
  port: {
    usage: "NUMBER",
    parse(args) {
      const port = args.integer("port", 0, 65535);
      return (config) => config.port = port;
    },
  },
  workers: {
    usage: "COUNT",
    parse(args) {
      const workers = args.integer("workers", 1, 64);
      return (config) => config.workers = workers;
    },
  },
};
