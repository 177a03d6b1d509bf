/** Directives of older daemons, and of features that this one lacks. Each gets a warning. */

import type { Directive, Directives } from "../directive.ts";

/** A line that is read and does nothing. */
function idle(usage: string, warning: string): Directive {
  return {
    usage,
    parse(args) {
      if (usage.startsWith("NUMBER")) args.number("the argument");
      else while (!args.done) args.word("the argument");
      args.warn(`${warning}: remove the line`);
      return () => {};
    },
  };
}

/** xntpd's `NAME yes|no`, which has become a flag of `enable` and `disable`. */
function oldSwitch(name: string, flag: "auth" | "monitor" | "ntp"): Directive {
  return {
    usage: "yes|no",
    parse(args) {
      const on = args.boolean(name);
      args.warn(`${name} is obsolete, though obeyed: write "${on ? "enable" : "disable"} ${flag}"`);
      return (config) => config.enabled[flag] = on;
    },
  };
}

export const directives: Directives = {
  authenticate: oldSwitch("authenticate", "auth"),
  monitor: oldSwitch("monitor", "monitor"),
  pll: oldSwitch("pll", "ntp"),
  precision: {
    usage: "LOG2SECONDS",
    startOnly: true,
    parse(args) {
      const precision = args.integer("precision", -32, 0);
      args.warn("precision is obsolete, though obeyed: remove the line to have it measured");
      return (config) => config.precision = precision;
    },
  },
  slewalways: {
    usage: "yes|no",
    startOnly: true,
    parse(args) {
      const on = args.boolean("slewalways");
      args.warn('slewalways is obsolete, though obeyed: for yes, write "tinker step 0"');
      return ({ tinker }) => on && (tinker.stepBack = tinker.stepForward = 0);
    },
  },
  authdelay: idle(
    "NUMBER",
    "authdelay is obsolete, since signing no longer takes long enough to matter",
  ),
  calldelay: idle("NUMBER", "calldelay is obsolete, since a burst waits for no modem"),
  maxskew: idle("NUMBER", "maxskew is obsolete"),
  select: idle("NUMBER", "select is obsolete, since there is one selection algorithm"),
  tick: idle("NUMBER", "tick has no effect, since the clock's resolution is measured"),
  resolver: idle("PATH", "resolver is obsolete, since the daemon looks names up itself"),
  pps: idle("DEVICE [OPTION...]", "pps is obsolete, since a PPS signal is a reference clock"),
  mdnstries: idle("NUMBER", "mdnstries has no effect, since mDNS is not supported"),
  pollskewlist: idle("SKEW...", "pollskewlist has no effect, since every poll is spread at random"),
};
