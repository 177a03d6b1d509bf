/** `keys`, `trustedkey`, `controlkey`, `requestkey`. */

import { MAX_KEY_ID } from "../../core/mac.ts";
import { Arguments, LineError } from "../arguments.ts";
import type { Directive, Directives } from "../directive.ts";
import { MAX_KEY_FILE, parseKeyFile } from "../key_file.ts";
import type { Inspection } from "../review.ts";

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
      args.review((review) => {
        if (review.config.trustedKeys.includes(id)) return;
        review.warn(`key ${id} is not trusted, so no command can use it: add "trustedkey ${id}"`);
      });
      return (config) => config[setting] = id;
    },
  };
}

function inspectKeyFile(inspection: Inspection, path: string): void {
  const text = inspection.text(path, "the key file", MAX_KEY_FILE);
  if (text === undefined) return;
  const { keys, findings } = parseKeyFile(text, path);
  for (const finding of findings) inspection.report(finding);
  const { sources, controlKey, requestKey } = inspection.config;
  for (
    const id of new Set([...sources.map(({ options }) => options.keyId), controlKey, requestKey])
  ) {
    if (id && !keys.has(id)) {
      inspection.warn(`key ${id} is used, but ${path} lacks it: add it there`);
    }
  }
}

export const directives: Directives = {
  keys: {
    usage: "FILE",
    startOnly: true,
    parse(args) {
      const path = args.word("the path of the key file");
      args.inspect((inspection) => inspectKeyFile(inspection, path));
      return (config) => config.keysFile = path;
    },
  },
  trustedkey: {
    usage: "ID | (FIRST ... LAST) ...",
    parse(args) {
      const ids = keyIds(args);
      args.review((review) => {
        if (review.config.keysFile === undefined) {
          review.warn('this has no effect without a key file: add "keys FILE"');
        }
      });
      return (config) => config.trustedKeys = [...new Set(config.trustedKeys).union(ids)];
    },
  },
  controlkey: keyFor("controlKey"),
  requestkey: keyFor("requestKey"),
};
