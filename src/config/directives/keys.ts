/** `keys`, `trustedkey`, `controlkey`, `requestkey`. */

import { MAX_KEY_FILE, NTPSEC_SECRET_BYTES, parseKeyFile } from "../../keys/key_file.ts";
import { MAX_KEY_ID } from "../../wasm/mac.ts";
import { Arguments, LineError } from "../arguments.ts";
import { type Directive, type Directives, warnIfReplaced } from "../directive.ts";
import type { Inspection } from "../review.ts";

function keyId(args: Arguments): number {
  return args.integer("a key ID", 1, MAX_KEY_ID);
}

type KeyRange = [first: number, last: number];

function keyRange(tokens: Arguments): KeyRange {
  const expect = (sign: string) => {
    if (!tokens.accept(sign)) throw new LineError("a range of keys is written (FIRST ... LAST)");
  };
  const range = tokens.accept("(");
  const first = tokens.integer("a key ID");
  if (range) expect("...");
  const last = range ? tokens.integer("a key ID") : first;
  if (range) expect(")");
  return [first, last];
}

/** IDs and ranges `(FIRST ... LAST)`, in which the signs need no spaces around them. */
function keyRanges(args: Arguments): KeyRange[] {
  const words = args.list(() => args.word("a key ID"));
  const tokens = new Arguments(words.join(" ").split(/([(),;]|\.\.\.)| /).filter(Boolean));
  const ranges: KeyRange[] = [];
  const problems: string[] = [];
  try {
    while (!tokens.done) {
      const [first, last] = keyRange(tokens);
      if (last < first) problems.push(`the range (${first} ... ${last}) runs backwards`);
      else if (first >= 1 && last <= MAX_KEY_ID) ranges.push([first, last]);
      else {problems.push(
          `a key ID must be from 1 to ${MAX_KEY_ID}, not ${first < 1 ? first : last}`,
        );}
    }
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    problems.push(error.message);
  }
  if (problems.length === 0) return ranges;
  if (ranges.length === 0 || args.remote) throw new LineError(problems[0]);
  const trusted = ranges.map(([first, last]) => first < last ? `(${first} ... ${last})` : first);
  args.mend(`${problems[0]} (the line trusts only ${trusted.join(" ")})`);
  return ranges;
}

function keyFor(setting: "controlKey" | "requestKey"): Directive {
  return {
    usage: "ID",
    parse(args) {
      const id = keyId(args);
      args.review((review) => {
        if (review.config.trustedKeys[id]) return;
        review.warn(`key ${id} is not trusted, so no command can use it: add "trustedkey ${id}"`);
      });
      return (config) => config[setting] = id;
    },
  };
}

function inspectKeyFile(inspection: Inspection, path: string): void {
  const text = inspection.text(path, "the key file", MAX_KEY_FILE);
  if (text === undefined) return;
  const { keys, findings } = parseKeyFile(text, path, inspection.config.dialect);
  for (const finding of findings) inspection.report(finding);
  const { sources, controlKey, requestKey } = inspection.config;
  for (
    const id of new Set([...sources.map(({ options }) => options.keyId), controlKey, requestKey])
  ) {
    if (id && !keys.has(id)) {
      inspection.warn(`key ${id} is used, but ${path} lacks it: add it there`);
    }
  }
  const long = keys.values().filter(({ id, secret }) =>
    inspection.config.trustedKeys[id] && secret.length > NTPSEC_SECRET_BYTES
  ).map(({ id }) => `key ${id}`).take(10).toArray();
  if (long.length === 0) return;
  inspection.warn(
    `NTPsec uses only the first ${NTPSEC_SECRET_BYTES} bytes of ${long.join(", ")}, and this ` +
      'daemon all: to share a key with it, shorten the key or add "dialect ntpsec"',
  );
}

export const directives: Directives = {
  keys: {
    usage: "FILE",
    startOnly: true,
    parse(args) {
      const path = args.word("the path of the key file");
      warnIfReplaced(args, path, (config) => config.keysFile);
      args.inspect((inspection) => {
        const inForce = inspection.config.keysFile === path;
        if (inForce && inspection.first("keys")) inspectKeyFile(inspection, path);
      });
      return (config) => config.keysFile = path;
    },
  },
  trustedkey: {
    usage: "ID | (FIRST ... LAST) ...",
    parse(args) {
      const ranges = keyRanges(args);
      args.review((review) => {
        if (review.config.keysFile === undefined) {
          review.warn('this has no effect without a key file: add "keys FILE"');
        }
      });
      return ({ trustedKeys }) => {
        for (const [first, last] of ranges) trustedKeys.fill(1, first, last + 1);
      };
    },
  },
  controlkey: keyFor("controlKey"),
  requestkey: keyFor("requestKey"),
};
