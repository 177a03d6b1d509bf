/** `keys`, `trustedkey`, `controlkey`, `requestkey`. */

import { MAX_KEY_ID } from "../../core/mac.ts";
import { Arguments, LineError } from "../arguments.ts";
import type { Directive, Directives } from "../directive.ts";

export interface Settings {
  keysFile?: string;
  trustedKeys: number[];
  /** The keys that may change the daemon through `ntpq`, and through `ntpdc`. */
  controlKey?: number;
  requestKey?: number;
}

export function defaults(): Settings {
  return { trustedKeys: [] };
}

function keyId(args: Arguments): number {
  return args.integer("a key ID", 1, MAX_KEY_ID);
}

/** IDs and ranges `(FIRST ... LAST)`, in which the signs need no spaces around them. */
function keyIds(args: Arguments): Set<number> {
  const words = [args.word("a key ID")];
  while (!args.done) words.push(args.word("a key ID"));
  const tokens = new Arguments(words.join(" ").split(/([()]|\.\.\.)| /).filter(Boolean));
  const expect = (sign: string) => {
    if (!tokens.accept(sign)) throw new LineError("a range of keys is written (FIRST ... LAST)");
  };
  const chosen = new Uint8Array(MAX_KEY_ID + 1);
  while (!tokens.done) {
    const range = tokens.accept("(");
    const first = keyId(tokens);
    if (range) expect("...");
    const last = range ? keyId(tokens) : first;
    if (range) expect(")");
    if (last < first) throw new LineError(`the range (${first} ... ${last}) runs backwards`);
    chosen.fill(1, first, last + 1);
  }
  return new Set(chosen.keys().filter((id) => chosen[id]));
}

function keyFor(setting: "controlKey" | "requestKey"): Directive {
  return {
    usage: "ID",
    parse(args) {
      const id = keyId(args);
      return (config) => config[setting] = id;
    },
  };
}

export const directives: Directives = {
  keys: {
    usage: "FILE",
    parse(args) {
      const path = args.word("the key file's name");
      return (config) => config.keysFile = path;
    },
  },
  trustedkey: {
    usage: "ID | (FIRST ... LAST) ...",
    parse(args) {
      const ids = keyIds(args);
      return (config) => config.trustedKeys = [...new Set(config.trustedKeys).union(ids)];
    },
  },
  controlkey: keyFor("controlKey"),
  requestkey: keyFor("requestKey"),
};
