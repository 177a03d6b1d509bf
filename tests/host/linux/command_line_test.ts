import assert from "node:assert/strict";
import { parseArgs } from "node:util";
import fc from "fast-check";
import { parseCommandLine } from "../../../src/host/linux/command_line.ts";
import { fuzz } from "../../support/fuzz.ts";

const FLAGS = {
  nofork: { short: "n", help: "" },
  config: { short: "c", value: "FILE", help: "" },
  check: { help: "" },
  port: { value: "N", help: "" },
};
const OPTIONS = {
  nofork: { short: "n", type: "boolean" },
  config: { short: "c", type: "string" },
  check: { type: "boolean" },
  port: { type: "string" },
};
const WORDS = `-n -c -nn -nc -cfile -nc-1 -c=x -x -nx - -- --nofork --config --config= --config=a=b
  --check --check=1 --port --port=-1 --none --none=1 --constructor -1 file a=b`.split(/\s+/);

function outcomeOf(parse) {
  try {
    return parse();
  } catch (error) {
    return error.message.split(/\. |\.?\n|; see /)[0];
  }
}

fuzz(
  "a command line is read as node:util reads it",
  fc.array(fc.constantFrom("", ...WORDS), { maxLength: 4 }),
  (args) => {
    const ours = outcomeOf(() => {
      const { given, operands } = parseCommandLine("ntpd", FLAGS, args);
      return [given, operands];
    });
    const theirs = outcomeOf(() => {
      const { tokens, positionals } = parseArgs({
        args,
        options: OPTIONS,
        allowPositionals: true,
        tokens: true,
      });
      const options = tokens.filter(({ kind }) => kind === "option");
      return [options.map(({ name, value = "" }) => ({ name, value })), positionals];
    });
    assert.deepEqual(ours, theirs);
  },
);

Deno.test("-h asks for help, unless the program has another use for it", () => {
  const help = { short: "?", help: "" };
  assert(parseCommandLine("ntpq", { help }, ["-h"]).has("help"));
  assert(parseCommandLine("ntpq", { help, host: { short: "h", help: "" } }, ["-h"]).has("host"));
});
