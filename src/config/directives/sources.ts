/** The directives that make associations. */

import { canonicalAddress, type IpAddress, splitHostPort } from "../../core/address.ts";
import type { Seconds } from "../../core/time.ts";
import {
  defaultSourceOptions,
  MAX_POLL,
  MIN_POLL,
  type SourceOptions,
} from "../../sync/settings.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Directive, Directives } from "../directive.ts";
import { parseClockServer } from "./refclock.ts";

export interface SourceSpec {
  readonly kind: "server" | "peer" | "pool" | "broadcast" | "manycast";
  /** A name or an address. */
  readonly host: string;
  readonly options: SourceOptions;
}

export interface Settings {
  /** The daemon runs each for as long as that very object is in the list. */
  sources: SourceSpec[];
  /** Addresses, names or association IDs from `unpeer`, which the daemon takes as it removes them. */
  unpeer: string[];
  /** Groups to listen to for broadcasts; names or addresses. */
  multicastGroups: string[];
  manycastGroups: string[];
  /** The one-way delay of broadcasts; if set, it is not measured. */
  broadcastDelay?: Seconds;
  /** `broadcastclient novolley`. */
  noVolley: boolean;
  /** The rings of a manycast search. */
  ttls: number[];
}

export function defaults(): Settings {
  return {
    sources: [],
    unpeer: [],
    multicastGroups: [],
    manycastGroups: [],
    noVolley: false,
    ttls: [1, 32, 64, 96, 128, 160, 192, 224],
  };
}

function parseOptions(args: Arguments, options: SourceOptions): void {
  args.options("option", {
    iburst: () => options.iburst = true,
    burst: () => options.burst = true,
    prefer: () => options.prefer = true,
    noselect: () => options.noselect = true,
    true: () => options.alwaysTrue = true,
    preempt: () => options.preempt = true,
    xleave: () => options.xleave = true,
    autokey: () => options.autokey = true,
    ident: () => options.ident = args.word("the group name"),
    key: () => options.keyId = args.integer("key", 1, 65535),
    ttl: () => options.ttl = args.integer("ttl", 0, 255),
    bias: () => options.bias = args.number("bias", -1, 1),
    version: () => options.version = args.integer("version", 1, 4),
    port: () => options.port = args.integer("port", 1, 65535),
    nts: () => options.nts ??= {},
    ca: () => (options.nts ??= {}).ca = args.word("the path of ca"),
    noval: () => (options.nts ??= {}).noValidation = true,
    aead: () => (options.nts ??= {}).aead = args.word("the name of aead"),
    minpoll: () => {
      options.minPoll = args.integer("minpoll", MIN_POLL, MAX_POLL);
      options.maxPoll = Math.max(options.maxPoll, options.minPoll);
    },
    maxpoll: () => {
      options.maxPoll = args.integer("maxpoll", MIN_POLL, MAX_POLL);
      options.minPoll = Math.min(options.minPoll, options.maxPoll);
    },
  });
}

function sourceDirective(kind: SourceSpec["kind"]): Directive {
  return {
    usage: "[-4|-6] HOST [OPTION...]",
    parse(args) {
      const options = defaultSourceOptions();
      options.family = args.accept("-4") ? 4 : args.accept("-6") ? 6 : undefined;
      const word = args.word("the host");
      if (word.startsWith("127.127.")) return parseClockServer(word, args);
      const target = splitHostPort(word);
      if (!target) throw new LineError(`"${word}" has no valid port after its colon`);
      parseOptions(args, options);
      if (target.port) (options.nts ?? options).port = target.port;
      const host = canonicalAddress(target.host) ?? target.host;
      return (config) => config.sources.push({ kind, host, options });
    },
  };
}

function groups(args: Arguments, otherwise?: IpAddress): string[] {
  const found = args.done && otherwise ? [otherwise] : [args.word("the group address")];
  while (!args.done) found.push(args.word("the group address"));
  return found;
}

export const directives: Directives = {
  server: sourceDirective("server"),
  peer: sourceDirective("peer"),
  pool: sourceDirective("pool"),
  broadcast: sourceDirective("broadcast"),
  manycastclient: sourceDirective("manycast"),
  unpeer: {
    usage: "HOST|ASSOCIATION",
    parse(args) {
      const target = args.word("the host or association");
      return (config) => config.unpeer.push(canonicalAddress(target) ?? target);
    },
  },
  broadcastclient: {
    usage: "[novolley]",
    parse(args) {
      const noVolley = args.accept("novolley");
      return (config) => Object.assign(config, { noVolley }).enabled.bclient = true;
    },
  },
  multicastclient: {
    usage: "[GROUP...]",
    parse(args) {
      const found = groups(args, "224.0.1.1");
      return (config) => config.multicastGroups.push(...found);
    },
  },
  manycastserver: {
    usage: "GROUP...",
    parse(args) {
      const found = groups(args);
      return (config) => config.manycastGroups.push(...found);
    },
  },
  broadcastdelay: {
    usage: "SECONDS",
    parse(args) {
      const delay = args.number("broadcastdelay", 0, 1);
      return (config) => config.broadcastDelay = delay;
    },
  },
  ttl: {
    usage: "HOPS...",
    parse(args) {
      const ttls = [args.integer("ttl", 0, 255)];
      while (!args.done) ttls.push(args.integer("ttl", 0, 255));
      return (config) => config.ttls = ttls;
    },
  },
};
