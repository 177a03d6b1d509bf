/** The directives that make associations. */

import { canonicalAddress, isMulticast, splitHostPort } from "../../base/address.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Directive, Directives } from "../directive.ts";
import { checkFamily, parseHost } from "../hosts.ts";
import type { SourceSpec } from "../settings/sources.ts";
import { hearsBroadcasts, reviewListening, reviewSource } from "../source_review.ts";
import { parseClockServer } from "./refclock.ts";
import { asksForAuthentication, readSourceOptions } from "./source_options.ts";

export const MAX_SOURCES = 1024;
const NTP_GROUP = "224.0.1.1";

function sourceDirective(written: SourceSpec["kind"]): Directive {
  return {
    usage: "[-4|-6] HOST [OPTION...]",
    guardsSecurity: asksForAuthentication,
    parse(args) {
      const kind = written === "peer" && args.dialect === "ntpsec" ? "server" : written;
      const family = args.family();
      const word = args.word("the host");
      if (/^127\.127\.[\d.]*$/.test(word)) {
        if (kind === "server" || kind === "peer") return parseClockServer(word, args);
        throw new LineError(`${word} is a reference clock: use server`);
      }
      const target = word.includes("]%") ? { host: word } : splitHostPort(word);
      if (!target) throw new LineError(`"${word}" has no valid port after its colon`);
      const host = parseHost(target.host);
      checkFamily(host, family);
      const options = { ...readSourceOptions(args, kind), family };
      if (target.port) (options.nts ?? options).port = target.port;
      const spec = { kind, host, options };
      reviewSource(args, spec);
      return ({ sources }) => {
        if (sources.length >= MAX_SOURCES) {
          throw new LineError(`there are more than ${MAX_SOURCES} sources: a handful is enough`);
        }
        sources.push(spec);
      };
    },
  };
}

function readGroup(args: Arguments): string {
  const family = args.family();
  const group = parseHost(args.word("the group address"));
  checkFamily(group, family);
  if (canonicalAddress(group) && !isMulticast(group)) {
    throw new LineError(`${group} is no multicast address: use one like ${NTP_GROUP} or ff05::101`);
  }
  return group;
}

/** An address, a name, an association ID, or NTPsec's `clock TYPE [unit N]`. */
function readAssociation(args: Arguments): string {
  if (args.accept("clock")) {
    const type = args.word("the type of clock").toUpperCase();
    return `${type}(${args.accept("unit") ? args.integer("unit", 0, 255) : 0})`;
  }
  args.family();
  const word = args.word("the host or association");
  return /^\d+$|\)$/.test(word) ? word : parseHost(word);
}

const unpeer: Directive = {
  usage: "HOST|ASSOCIATION|clock TYPE [unit NUMBER]",
  parse(args) {
    const target = readAssociation(args);
    return (config) => config.unpeer.push(target);
  },
};

export const directives: Directives = {
  server: sourceDirective("server"),
  peer: sourceDirective("peer"),
  pool: sourceDirective("pool"),
  broadcast: sourceDirective("broadcast"),
  manycastclient: sourceDirective("manycast"),
  sourcedir: {
    usage: "DIRECTORY",
    startOnly: true,
    parse(args) {
      const directory = args.word("the directory");
      return (config) => config.sourceDirectories.push(directory);
    },
  },
  unpeer,
  unconfig: unpeer,
  broadcastclient: {
    usage: "[novolley]",
    parse(args) {
      const noVolley = args.accept("novolley");
      // The first xntpd wrote `broadcastclient yes`.
      const on = noVolley || args.done || args.boolean("broadcastclient");
      if (on) reviewListening(args);
      return (config) => Object.assign(config, { noVolley }).enabled.bclient = on;
    },
  },
  multicastclient: {
    usage: "[GROUP...]",
    parse(args) {
      const groups = args.done ? [NTP_GROUP] : args.list(() => readGroup(args));
      reviewListening(args);
      return (config) => config.multicastGroups.push(...groups);
    },
  },
  manycastserver: {
    usage: "GROUP...",
    parse(args) {
      const groups = args.list(() => readGroup(args));
      return (config) => config.manycastGroups.push(...groups);
    },
  },
  broadcastdelay: {
    usage: "SECONDS",
    parse(args) {
      const roundTrip = args.number("broadcastdelay", 0, 2);
      args.warnIf((config) =>
        !hearsBroadcasts(config) &&
        "broadcastdelay has no effect without broadcastclient or multicastclient: remove it"
      );
      return (config) => config.broadcastDelay = roundTrip / 2 || undefined;
    },
  },
  ttl: {
    usage: "HOPS...",
    parse(args) {
      const ttls = args.list(() => args.integer("ttl", 0, 255));
      args.warnIf(({ sources }) =>
        sources.every(({ kind }) => kind !== "manycast") &&
        "ttl has no effect without manycastclient: for broadcast, put ttl on that line"
      );
      return (config) => config.ttls = ttls;
    },
  },
};
