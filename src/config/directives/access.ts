/** Who is served, how often, and on which addresses. */

import { Restrict } from "../../wasm/access_list.ts";
import {
  CLIENT_ENTRY_BYTES,
  MAX_CLIENTS,
  type MruLimits,
  type RateLimit,
} from "../../wasm/client_list.ts";
import { type Arguments, LineError, Slip } from "../arguments.ts";
import type { Config } from "../config.ts";
import type { Directive, Directives } from "../directive.ts";
import { parseLiteral, readNetwork } from "../hosts.ts";
import { applyLimit, guardFor, INTERFACE_CLASSES, type InterfaceRule } from "../settings/access.ts";
import { nearest } from "../spelling.ts";
import { anyRuleLimits, restrictDirectives } from "./restrict.ts";

function readInterface(args: Arguments): Omit<InterfaceRule, "action"> {
  const named = INTERFACE_CLASSES.find((name) => args.accept(name));
  if (named) return { target: named };
  const what = "the interface or address";
  args.refusePunctuation(what, "write a rule for each target");
  const network = readNetwork(args, what, /^[^/]{1,15}$|^(?=.*[*?[])[^/]{1,40}$/);
  const guess = nearest(network.target, INTERFACE_CLASSES);
  if (guess) {
    args.warn(`"${network.target}" is read as an interface's name: did you mean ${guess}?`);
  }
  return network;
}

/** As in ntpd, a rule with a bad target stands, and so still closes what no other rule opens. */
function readListened(args: Arguments): Omit<InterfaceRule, "action"> {
  const target = args.peek();
  try {
    return readInterface(args);
  } catch (error) {
    if (!(error instanceof LineError) || error instanceof Slip || !target) throw error;
    const address = parseLiteral(target.replace(/\/\d+$/, ""));
    args.mend(`${error.message} (the rule matches ${address ? `only ${address}` : "no address"})`);
    return { target: address ?? target };
  }
}

const interfaceDirective: Directive = {
  usage: "listen|ignore|drop all|ipv4|ipv6|wildcard|NAME|ADDRESS[/LENGTH]",
  // Any rule closes the addresses that none names, so only a second target can be left open.
  guardsSecurity(lost, kept) {
    if (kept.length > 0) return kept[0] !== "listen" && lost.length > 0;
    return !nearest(lost[0] ?? "", ["listen"]) ||
      (({ interfaceRules }) => interfaceRules.length === 0);
  },
  parse(args) {
    const action = args.keyword("action", ["listen", "ignore", "drop"]);
    const rule = { action, ...action === "listen" ? readListened(args) : readInterface(args) };
    args.warnIf(({ interfaceRules }) =>
      !interfaceRules.includes(rule) && "this rule has no effect: the flags -I and -L replace it"
    );
    args.warnIf(({ interfaceRules: rules }) =>
      rules[0] === rule && args.warnings.length === 0 && rules.every(({ action, target }) =>
        action !== "listen" && target !== "all"
      ) &&
      'only loopback is served, since no rule says listen: put "interface listen all" first'
    );
    return (config) => config.interfaceRules.push(rule);
  },
};

function needsLimited(args: Arguments, name: string): void {
  args.review((review) => {
    if (review.shared(anyRuleLimits)) return;
    review.warn(`${name} has no effect: add "limited" to a restrict line`);
  });
}

/** A size of the MRU list, in entries of which one unit holds `scale`. -1 is as many as can be. */
function mruDepth(args: Arguments, what: string, scale: number): number {
  const value = args.integer(what, -1);
  const depth = value < 0 ? MAX_CLIENTS : value * scale;
  if (depth > MAX_CLIENTS) {
    args.warn(`${what} is cut to ${MAX_CLIENTS} entries, the most there are`);
  }
  if (depth === 0) {
    args.warnIf((config) =>
      anyRuleLimits(config) && `${what} 0 has no effect, since "limited" needs the list`
    );
  }
  return Math.min(depth, MAX_CLIENTS);
}

export const directives: Directives = {
  ...restrictDirectives,
  interface: interfaceDirective,
  nic: interfaceDirective,
  ntpsigndsocket: {
    usage: "DIRECTORY",
    startOnly: true,
    parse(args) {
      const folder = args.word("the directory of Samba's socket");
      args.review((review) => {
        if (review.config.restrictions.some(({ flags }) => flags & Restrict.mssntp)) return;
        review.warn("this has no effect without mssntp on a restrict line");
      });
      return (config) => config.signingFolder = folder;
    },
  },
  discard: {
    usage: "[average LOG2SECONDS] [minimum SECONDS] [monitor SECONDS]",
    parse(args) {
      const rate: Partial<RateLimit> = {};
      const mru: Partial<MruLimits> = {};
      args.someOptions("option", {
        average: () => rate.average = 2 ** args.integer("average (in log2 seconds)", 0, 31),
        minimum: () => rate.guard = guardFor(args.integer("minimum", 0, 2 ** 31)),
        monitor: () => mru.certainAge = args.number("monitor", 0),
      });
      if (args.dialect === "ntpsec") {
        args.warn("discard has no effect in NTPsec's dialect: use limit");
        return () => {};
      }
      if (Object.keys(rate).length > 0) needsLimited(args, "the rate limit");
      return (config) => {
        Object.assign(config.rateLimit, rate);
        Object.assign(config.mru, mru);
      };
    },
  },
  limit: {
    usage: "[average PER_SECOND] [burst SECONDS] [kod PER_SECOND]",
    parse(args) {
      const given: Partial<Config["ntpsecLimit"]> = {};
      args.someOptions("option", {
        average: () => given.average = args.number("average", 1e-6, 1e9),
        burst: () => given.burst = args.number("burst", 1e-6, 1e9),
        kod: () => given.kod = args.number("kod", 0, 1e9),
      });
      needsLimited(args, "the rate limit");
      return (config) => applyLimit(config, given);
    },
  },
  clientlimit: {
    usage: "COUNT",
    parse(args) {
      const limit = args.integer("clientlimit", 0, 2 ** 31);
      needsLimited(args, "clientlimit");
      return (config) => config.clientLimit = limit;
    },
  },
  clientperiod: {
    usage: "SECONDS",
    parse(args) {
      const period = args.number("clientperiod", 1, 2 ** 31);
      args.warnIf(({ clientLimit }) =>
        !clientLimit && "clientperiod has no effect: add clientlimit"
      );
      return (config) => config.clientPeriod = period;
    },
  },
  mru: {
    usage:
      "[maxdepth COUNT] [maxmem KILOBYTES] [mindepth COUNT] [maxage SECONDS] [OPTION VALUE...]",
    parse(args) {
      const mru: Partial<MruLimits> = {};
      const allocation = (name: string) => () => {
        args.integer(name, 0);
        args.warn(`${name} has no effect, since the list grows a page at a time: remove it`);
      };
      args.someOptions("option", {
        maxdepth: () => mru.maxDepth = mruDepth(args, "maxdepth", 1),
        maxmem: () => mru.maxDepth = mruDepth(args, "maxmem", 1024 / CLIENT_ENTRY_BYTES),
        mindepth: () => mru.minDepth = args.integer("mindepth", 0, 2 ** 31),
        maxage: () => mru.maxAge = args.integer("maxage", 0),
        minage: () => mru.minAge = args.integer("minage", 0),
        initalloc: allocation("initalloc"),
        initmem: allocation("initmem"),
        incalloc: allocation("incalloc"),
        incmem: allocation("incmem"),
      });
      return (config) => Object.assign(config.mru, mru);
    },
  },
  dscp: {
    usage: "NUMBER",
    parse(args) {
      const dscp = args.integer("dscp", 0, 63);
      return (config) => config.dscp = dscp;
    },
  },
  port: {
    usage: "NUMBER",
    startOnly: true,
    parse(args) {
      const port = args.integer("port", 0, 65535);
      return (config) => config.port = port;
    },
  },
  extra: {
    usage: "port NUMBER",
    startOnly: true,
    parse(args) {
      let port = 0;
      args.someOptions("option", { port: () => port = args.integer("port", 0, 65535) });
      if (args.dialect === "ntpsec") return (config) => config.extraPort = port || undefined;
      args.warn('extra has no effect outside NTPsec\'s dialect: add "dialect ntpsec"');
      return () => {};
    },
  },
  acquisitionport: {
    usage: "NUMBER",
    startOnly: true,
    parse(args) {
      const port = args.integer("acquisitionport", 0, 65535);
      return (config) => config.acquisitionPort = port;
    },
  },
  workers: {
    usage: "COUNT",
    startOnly: true,
    parse(args) {
      const workers = args.integer("workers", 1, 64);
      return (config) => config.workers = workers;
    },
  },
};
