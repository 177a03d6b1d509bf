import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { parseCommandLine } from "../../src/host/linux/command_line.ts";
import { refuseUnknownProgram } from "../../src/tools/first_word.ts";
import {
  applyFlags,
  FLAGS,
  idleFlagWarnings,
  respellVariables,
} from "../../src/tools/ntpd/flags.ts";
import { PROGRAMS } from "../../src/tools/programs.ts";
import { NTPD, run } from "../support/process.ts";

const NAMES = Object.keys(PROGRAMS);

Deno.test("a first word is a flag, a host or a program", async () => {
  const resolve = (name) =>
    Promise.resolve(
      ["ntp1", "ntpmon"].includes(name) ? { addresses: ["192.0.2.1"] } : { error: "no" },
    );
  const check = (word) => refuseUnknownProgram(word, NAMES, resolve);
  for (const word of [undefined, "-q", "--", "ntp1", "down.example", "::1"]) await check(word);
  await assert.rejects(check("ntpdaet"), /"ntpdaet" is no program .*did you mean ntpdate\?/);
  await assert.rejects(check("ntpmon"), /is no program/);
  const { code, stderr } = await run([...NTPD, "ntpsweep", "--version"]);
  assert.deepEqual([code, /^ntpd: "ntpsweep" is no program/.test(stderr)], [1, true]);
});

Deno.test("-h asks for help unless it means something else, and ntpd's names the others", async () => {
  const help = { short: "?", help: "" };
  assert(parseCommandLine("a", { help }, ["-h"]).has("help"));
  const host = { short: "h", value: "HOST", help: "" };
  assert.equal(parseCommandLine("a", { help, host }, ["-h", "b"]).last("host"), "b");
  const words = (await run([...NTPD, "-h"])).stdout.split(/\s+/);
  assert.deepEqual(NAMES.filter((name) => !words.includes(name)), []);
});

Deno.test("xntpd's flags work, and -V alone is still the version", () => {
  const parse = (line) => parseCommandLine("ntpd", FLAGS, respellVariables(line.split(" ")));
  const configOf = (line) => {
    const config = defaultConfig();
    applyFlags(config, parse(line));
    return config;
  };
  assert.deepEqual(configOf("-v a=1 -gV b=2 -Vc=3 -c v=V"), configOf("-z a=1 -g -Z b=2 -Z c=3"));
  assert.notDeepEqual(configOf("-v a=1"), configOf("-V a=1"));
  assert(["-V", "-V host", "-V --var=a=1"].every((line) => parse(line).has("version")));
  assert.deepEqual(configOf("-m").multicastGroups, ["224.0.1.1"]);
  assert.match(
    idleFlagWarnings(parse("-e 0.001 --mdns")).join(),
    /--authdelay has no effect.*--mdns has/,
  );
});
