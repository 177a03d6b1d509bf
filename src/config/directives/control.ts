/** What operators see of the daemon, and what they may save: traps, variables and metrics. */

import { canonicalAddress, type IpAddress, splitHostPort } from "../../base/address.ts";
import { TRAP_PORT } from "../../wire/mode6.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { Directives } from "../directive.ts";
import { COUNTER_GROUPS } from "../settings/control.ts";

function localAddress(args: Arguments): IpAddress {
  const word = args.word("the local address");
  const address = canonicalAddress(word);
  if (!address) throw new LineError(`"${word}" is no address: give one of this host's`);
  return address;
}

export const directives: Directives = {
  trap: {
    usage: "HOST [port NUMBER] [interface ADDRESS]",
    parse(args) {
      const host = args.word("the receiver");
      let port = TRAP_PORT;
      let from: IpAddress | undefined;
      args.options("option", {
        port: () => port = args.integer("port", 1, 65535),
        interface: () => from = localAddress(args),
      });
      return (config) => config.traps.push({ host: canonicalAddress(host) ?? host, port, from });
    },
  },
  setvar: {
    usage: "NAME = VALUE [default]",
    parse(args) {
      const words = [args.word("the variable")];
      while (!args.done) words.push(args.word("the value"));
      const listed = words.at(-1)?.toLowerCase() === "default" && words.at(-2) !== "=";
      const match = /^([\w.-]+) ?= ?(.*)$/s.exec(words.slice(0, listed ? -1 : undefined).join(" "));
      if (!match) throw new LineError('write it like: setvar site = "Room 4" default');
      return (config) => config.variables.set(match[1], { value: match[2], listed });
    },
  },
  saveconfigdir: {
    usage: "DIRECTORY",
    startOnly: true,
    parse(args) {
      const directory = args.existingPath("the directory for saveconfig");
      return (config) => config.saveConfigDirectory = directory;
    },
  },
  reset: {
    usage: `${COUNTER_GROUPS.join("|")}...`,
    parse(args) {
      const groups = args.list(() => args.keyword("group of counters", COUNTER_GROUPS));
      return (config) => config.resets.push(...groups);
    },
  },
  metrics: {
    usage: "listen ADDRESS:PORT",
    startOnly: true,
    parse(args) {
      args.keyword("action", ["listen"]);
      const word = args.word("the address and port");
      const { host = "", port } = splitHostPort(word) ?? {};
      const address = canonicalAddress(host);
      if (!address || !port) {
        throw new LineError(
          `"${word}" is no address and port: write it like 127.0.0.1:9123 or [::1]:9123`,
        );
      }
      return (config) => config.metrics = { address, port };
    },
  },
};
