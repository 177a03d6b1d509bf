/** What the flags ask for, checked. */

import { type Family, splitHostPort } from "../../base/address.ts";
import { Fatal } from "../../base/errors.ts";
import { DAY, type Seconds } from "../../base/time.ts";
import { Arguments, LineError } from "../../config/arguments.ts";
import { MAX_KEY_ID } from "../../wasm/mac.ts";
import type { Setting } from "./flags.ts";
import type { Given } from "./settings.ts";

export interface Target {
  /** `server`: its addresses are one machine's. `pool`: each is another's. */
  readonly kind: "server" | "pool" | "broadcast";
  readonly name: string;
  readonly port?: number;
}

export interface Options {
  targets: Target[];
  family?: Family;
  keyId?: number;
  keyFile: string;
  nts: boolean;
  ca?: string;
  kodFile?: string;
  logFile?: string;
  gap: Seconds;
  replyTimeout: Seconds;
  broadcastTimeout: Seconds;
  wait: boolean;
  step: boolean;
  slew: boolean;
  stepLimit: Seconds;
  version: number;
  reservedPort: boolean;
  debugLevel: number;
}

const LONGEST_WAIT: Seconds = DAY;

function target(kind: Target["kind"], text: string): Target {
  const parts = splitHostPort(text);
  if (!parts?.host) {
    throw new LineError(`"${text}" is not HOST or HOST:PORT, with a port from 1 to 65535`);
  }
  return { kind, name: parts.host, port: parts.port };
}

/** What one flag changes. */
function change({ name, value }: Setting, now: Options): Partial<Options> | undefined {
  const [args, flag, on] = [new Arguments(value ? [value] : []), `--${name}`, value === ""];
  const word = () => args.word(`the value of ${flag}`);
  const seconds = () => args.number(flag, 0, LONGEST_WAIT);
  const family = (wanted: Family) => on ? wanted : now.family === wanted ? undefined : now.family;
  const changes: Partial<Record<typeof name, () => Partial<Options>>> = {
    "ipv4": () => ({ family: family(4) }),
    "ipv6": () => ({ family: family(6) }),
    "authentication": () => ({ keyId: args.integer(flag, 1, MAX_KEY_ID) }),
    "keyfile": () => ({ keyFile: word() }),
    "nts": () => ({ nts: on }),
    "ca": () => ({ ca: word() }),
    "broadcast": () => ({ targets: [...now.targets, target("broadcast", word())] }),
    "concurrent": () => ({ targets: [...now.targets, target("pool", word())] }),
    "gap": () => ({ gap: args.number(flag, 0, LONGEST_WAIT * 1000) / 1000 }),
    "timeout": () => {
      const timeout = seconds();
      return { replyTimeout: timeout, broadcastTimeout: timeout };
    },
    "uctimeout": () => ({ replyTimeout: seconds() }),
    "bctimeout": () => ({ broadcastTimeout: seconds() }),
    "wait": () => ({ wait: on }),
    "no-wait": () => ({ wait: !on }),
    "step": () => ({ step: on }),
    "slew": () => ({ slew: on }),
    "steplimit": () => ({ stepLimit: args.number(flag, 0) / 1000 }),
    "ntpversion": () => ({ version: args.integer(flag, 0, 7) }),
    "usereservedport": () => ({ reservedPort: on }),
    "kod": () => ({ kodFile: word() }),
    "logfile": () => ({ logFile: word() }),
    "debug-level": () => ({ debugLevel: on ? now.debugLevel + 1 : 0 }),
    "set-debug-level": () => ({ debugLevel: args.integer(flag, 0) }),
  };
  return changes[name]?.();
}

function explaining<Result>(origin: string | undefined, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    throw new Fatal(origin ? `${origin}: ${error.message}` : error.message);
  }
}

/** A later flag overrides an earlier one. */
export function optionsFrom({ settings, hosts }: Given): Options {
  const options: Options = {
    targets: [],
    keyFile: "/etc/ntp.keys",
    nts: false,
    gap: 0.05,
    replyTimeout: 5,
    // A little more than the usual time between broadcasts.
    broadcastTimeout: 68,
    wait: true,
    step: false,
    slew: false,
    stepLimit: 0,
    version: 4,
    reservedPort: false,
    debugLevel: 0,
  };
  for (const setting of settings) {
    Object.assign(options, explaining(setting.origin, () => change(setting, options)));
  }
  options.targets.push(...hosts.map((host) => explaining(undefined, () => target("server", host))));
  if (options.nts && options.keyId !== undefined) {
    throw new Fatal("--nts and -a exclude each other");
  }
  if (options.nts && options.targets.some(({ kind }) => kind === "broadcast")) {
    throw new Fatal("NTS cannot protect a broadcast: use -a with -b");
  }
  // Whoever names an authority expects authentication, and must not be left without it.
  if (!options.nts && settings.some(({ name, origin }) => name === "ca" && !origin)) {
    throw new Fatal("--ca has no effect without --nts");
  }
  return options;
}
