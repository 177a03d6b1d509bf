/** Reference clocks, in ntpd's form (`server 127.127.t.u`, `fudge`, `device`) and in NTPsec's. */

import { GPS_ERA } from "../../../drivers/calendar.ts";
import type { Fudge } from "../../../drivers/driver.ts";
import { type DriverEntry, DRIVERS } from "../../../drivers/mod.ts";
import type { Seconds } from "../../base/time.ts";
import { BAUD_RATES, type BaudRate } from "../../host/devices.ts";
import { MAX_POLL, type SourceOptions } from "../../sync/settings.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Config } from "../config.ts";
import type { Directives } from "../directive.ts";
import { fudgeOf } from "../settings/refclock.ts";

type Readers = Record<string, () => unknown>;
type Change = (config: Config) => void;

/** A clock as a line names it. There is no `driver` if we lack it. */
interface Clock {
  readonly driver?: DriverEntry;
  readonly unit: number;
  readonly byAddress: boolean;
}

const MAX_PHONES = 10;
/** NTPsec's names for drivers that we know by another. */
const ALIASES: ReadonlyMap<string, string> = new Map([["modem", "acts"]]);
/** NTPsec's other drivers: asking for one is no slip of the keyboard. */
const LACKING = "arbiter hpgps neoclock oncore trimble truetime zyfer".split(" ");

function warnOfLack(args: Arguments, what: string): void {
  const known = DRIVERS.map(({ name, type }) => `${name} (${type})`).join(", ");
  args.warn(`there is no driver for ${what}, so the line is ignored; the drivers are ${known}`);
}

function clockAt(address: string, args: Arguments): Clock {
  const [type, unit] = /^127\.127\.(\d+)\.(\d+)$/.exec(address)?.slice(1).map(Number) ?? [];
  if (!(type <= 255 && unit <= 255)) {
    throw new LineError(`"${address}" is not the address of a clock: use 127.127.TYPE.UNIT`);
  }
  const driver = DRIVERS.find((entry) => entry.type === type);
  if (!driver) warnOfLack(args, `clock type ${type}`);
  return { driver, unit, byAddress: true };
}

function driverNamed(args: Arguments): DriverEntry | undefined {
  const names = DRIVERS.map(({ name }) => name);
  const other = [...ALIASES.keys(), ...LACKING].find((name) => args.accept(name));
  const name = other ? ALIASES.get(other) ?? other : args.keyword("driver", names);
  if (!names.includes(name)) warnOfLack(args, `${name} clocks`);
  return DRIVERS.find((entry) => entry.name === name);
}

/** Cut short at its path, chronyd's line would follow the default device, which may be another clock. */
function refuseChronyForm(args: Arguments, driver?: DriverEntry): void {
  const path = args.peek();
  if (!driver || !["phc", "sock"].includes(driver.name) || !path?.startsWith("/")) return;
  throw new LineError(`this is chronyd's form: write "refclock ${driver.name} path ${path}"`);
}

/** Seconds, and then a `g` for each GPS era of 1024 weeks and a `G` for each of 8192. */
function readTime1(args: Arguments): Seconds {
  const suffixed = /^([-+]?(?:\d+\.?\d*|\.\d+))?([gG]{1,8})$/.exec(args.peek() ?? "");
  if (!suffixed) return args.number("time1", -(2 ** 31), 2 ** 31);
  const [, seconds = "0", eras] = suffixed;
  const word = args.word("the value of time1");
  if (Math.abs(+seconds) > 2 ** 31) throw new LineError(`time1 is too large: ${word}`);
  return [...eras].reduce((sum, era) => sum + (era === "g" ? GPS_ERA : 8 * GPS_ERA), +seconds);
}

function readReferenceId(args: Arguments): string {
  const word = args.word("the value of refid");
  if (!/^[ -~]+$/.test(word)) throw args.badValue(`refid must be ASCII text, not "${word}"`);
  if (word.length > 4) args.warn(`refid "${word}" is cut to its first four characters`);
  return word.slice(0, 4);
}

function readBaud(args: Arguments): BaudRate {
  const value = args.integer("baud");
  const baud = BAUD_RATES.find((rate) => rate === value);
  if (!baud) throw new LineError(`baud must be one of ${BAUD_RATES.join(", ")}, not ${value}`);
  return baud;
}

function readDevice(args: Arguments, driver?: DriverEntry): string {
  if (args.remote) throw new LineError("a device can be named only in the configuration file");
  if (driver?.makesPath) return args.outputPath("the socket");
  // Anything else is the `host:port` of a server.
  const isFile = args.peek()?.startsWith("/");
  return isFile ? args.existingPath("the device") : args.word("the path of the device");
}

/** The clock that a `fudge` or `device` line is about. */
function clockToAdjust(args: Arguments): Clock {
  const clock = clockAt(args.word("the clock's address"), args);
  if (!clock.driver) return clock;
  const address = `127.127.${clock.driver.type}.${clock.unit}`;
  args.review((review) => {
    if (review.config.clocks.has(address)) return;
    review.warn(`there is no clock ${address}, so the line has no effect: add "server ${address}"`);
  });
  return clock;
}

function fudgeReaders(args: Arguments, fudge: Partial<Fudge>, driver?: DriverEntry): Readers {
  const flag = (name: string) => args.boolean(name);
  return {
    time1: () => Object.assign(fudge, { time1: readTime1(args), time1Given: true }),
    time2: () => fudge.time2 = args.number("time2", -(2 ** 31), 2 ** 31),
    stratum: () => fudge.stratum = args.integer("stratum", 0, 16),
    refid: () => fudge.referenceId = readReferenceId(args),
    mode: () => fudge.mode = args.integer("mode", 0, 2 ** 32 - 1),
    minjitter: () => fudge.minJitter = args.number("minjitter", 0, 1),
    flag1: () => fudge.flag1 = flag("flag1"),
    flag2: () => fudge.flag2 = flag("flag2"),
    flag3: () => fudge.flag3 = flag("flag3"),
    flag4: () => fudge.flag4 = flag("flag4"),
    path: () => fudge.path = readDevice(args, driver),
    ppspath: () => fudge.ppsPath = readDevice(args),
    baud: () => fudge.baud = readBaud(args),
    ...driver?.lacks && { subtype: () => fudge.subtype = args.integer("subtype", 0, 255) },
    ...driver?.tai && { tai: () => fudge.tai = true },
  };
}

function optionReaders(args: Arguments, options: Partial<SourceOptions>): Readers {
  const unused = (name: string) => () => {
    args.number(name);
    args.warn(`${name} has no effect on this clock`);
  };
  const unusedFlag = (name: string) => () => args.warn(`${name} has no effect on this clock`);
  const poll = (name: string) => {
    const value = args.integer(name);
    const allowed = Math.max(0, Math.min(value, MAX_POLL));
    if (allowed !== value) args.warn(`${name} of a clock is 0 to ${MAX_POLL}: using ${allowed}`);
    return allowed;
  };
  return {
    prefer: () => options.prefer = true,
    noselect: () => options.noselect = true,
    true: () => options.alwaysTrue = true,
    minpoll: () => options.minPoll = poll("minpoll"),
    maxpoll: () => options.maxPoll = poll("maxpoll"),
    // Every clock starts as fast as it can, and is never dropped.
    iburst: () => {},
    burst: () => {},
    preempt: () => {},
    subtype: unused("subtype"),
    version: unused("version"),
    key: unused("key"),
    ttl: unused("ttl"),
    bias: unused("bias"),
    holdover: unused("holdover"),
    xleave: unusedFlag("xleave"),
    xmtnonce: unusedFlag("xmtnonce"),
    autokey: unusedFlag("autokey"),
  };
}

/** Sets a clock's fudge and, if there are `options`, declares it. */
function change(clock: Clock, fudge: Partial<Fudge>, options?: Partial<SourceOptions>): Change {
  const { driver, unit, byAddress } = clock;
  return (config) => {
    if (!driver) return;
    const address = `127.127.${driver.type}.${unit}`;
    Object.assign(fudgeOf(config, address), fudge);
    const sourcesBefore = config.sources.length;
    if (options) config.clocks.set(address, { driver, unit, options, byAddress, sourcesBefore });
  };
}

/** Reads the options of a line that declares a clock. */
function declare(clock: Clock, args: Arguments, more: Readers = {}): Change {
  const { driver } = clock;
  const fudge: Partial<Fudge> = {};
  const options = {};
  args.options("option", {
    ...more,
    ...optionReaders(args, options),
    ...fudgeReaders(args, fudge, driver),
  });
  const lacking = driver?.lacks?.(fudge);
  if (lacking) {
    args.warn(`there is no driver for ${lacking}, so the line is ignored`);
    return () => {};
  }
  const { note } = driver ?? {};
  if (note) args.inspect((inspection) => inspection.warn(note));
  if (fudge.tai) {
    args.warnIf(({ leapFile }) =>
      !leapFile && 'tai needs the offset of TAI: add a "leapfile" line'
    );
  }
  return change(clock, fudge, options);
}

/** The rest of a `server` or `peer` line whose address is `127.127.t.u`. */
export function parseClockServer(address: string, args: Arguments): Change {
  return declare(clockAt(address, args), args);
}

export const directives: Directives = {
  refclock: {
    usage: "DRIVER [unit N] [OPTION...]",
    parse(args) {
      const clock = { driver: driverNamed(args), unit: 0, byAddress: false };
      refuseChronyForm(args, clock.driver);
      return declare(clock, args, { unit: () => clock.unit = args.integer("unit", 0, 255) });
    },
  },
  fudge: {
    usage: "127.127.TYPE.UNIT [OPTION VALUE...]",
    parse(args) {
      const clock = clockToAdjust(args);
      const fudge = {};
      args.options("option", fudgeReaders(args, fudge, clock.driver));
      return change(clock, fudge);
    },
  },
  device: {
    usage: "127.127.TYPE.UNIT [timedata PATH] [ppsdata PATH]",
    parse(args) {
      const clock = clockToAdjust(args);
      const fudge: Partial<Fudge> = {};
      args.options("option", {
        timedata: () => fudge.path = readDevice(args, clock.driver),
        ppsdata: () => fudge.ppsPath = readDevice(args),
      });
      return change(clock, fudge);
    },
  },
  phone: {
    usage: "DIAL-COMMAND...",
    startOnly: true,
    parse(args) {
      const phones = [args.word("the dial command")];
      while (!args.done) phones.push(args.word("the dial command"));
      if (phones.length > MAX_PHONES) throw new LineError(`at most ${MAX_PHONES} numbers fit`);
      return (config) => config.phones = [...config.phones, ...phones].slice(0, MAX_PHONES);
    },
  },
};
