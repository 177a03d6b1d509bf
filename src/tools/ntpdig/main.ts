/** The `ntpdig` program: NTPsec's form of sntp, which reports the best server alone. */

import { interleaveFamilies, NTP_PORT } from "../../base/address.ts";
import { Fatal } from "../../base/errors.ts";
import type { CommandLine } from "../../host/linux/command_line.ts";
import { resolveOnce } from "../../host/lookup.ts";
import type { ProgramHost } from "../../host/machine.ts";
import { machine } from "../machine.ts";
import { integerArgument } from "../query/command.ts";
import { thisMachine } from "../query/environment.ts";
import { readFlags } from "../query/flags.ts";
import { correctClock, isStep } from "../sntp/correction.ts";
import { Exchanges } from "../sntp/exchange.ts";
import { isFlag, type Setting } from "../sntp/flags.ts";
import { type Options, optionsFrom, type Target } from "../sntp/options.ts";
import { Output } from "../sntp/output.ts";
import { protectionFor } from "../sntp/protection.ts";
import { chooseServer, type Sampled, sampleServer } from "../sntp/sampling.ts";
import { FLAGS, SYNOPSIS } from "./flags.ts";
import { asJson, asText, timestampLines } from "./report.ts";

const NTPSEC_KEYS = "/etc/ntpsec/ntp.keys";
const MAX_SAMPLES = 1000;

function readOptions(line: CommandLine<keyof typeof FLAGS>): Options {
  if (line.has("ipv4") && line.has("ipv6")) throw new Fatal("-4 and -6 exclude each other");
  const settings = line.given.flatMap(({ name, value }): Setting[] =>
    name === "debug" ? [{ name: "debug-level", value }] : isFlag(name) ? [{ name, value }] : []
  );
  if (line.has("authentication") && !line.has("keyfile") && machine.files.stat(NTPSEC_KEYS)) {
    settings.push({ name: "keyfile", value: NTPSEC_KEYS });
  }
  const named = line.operands.length > 0 || line.has("concurrent");
  return optionsFrom({ settings, hosts: named ? line.operands : ["localhost"] });
}

async function sampleAll(
  host: ProgramHost,
  options: Options,
  samples: number,
  output: Output,
): Promise<Sampled[]> {
  const deps = {
    host,
    exchanges: new Exchanges(host, options, options.debugLevel > 1 ? output : { trace() {} }),
    protection: protectionFor(host, options, output),
    samples,
    spacing: options.gap,
  };
  const visit = async (target: Target): Promise<Sampled[]> => {
    const found = await resolveOnce(host, target.name, options.family);
    if ("error" in found) {
      output.warn(`lookup of ${target.name} failed: ${found.error}`);
      return [];
    }
    const sample = async (address: string) => {
      if (options.debugLevel > 0) output.warn(`querying ${address} (${target.name})`);
      const sampled = await sampleServer(deps, target, { address, port: target.port ?? NTP_PORT });
      if (sampled.refusal && sampled.readings.length === 0) {
        output.warn(`${target.name}: Response dropped: ${sampled.refusal.problem}`);
      }
      return sampled;
    };
    if (target.kind === "pool") return await Promise.all(found.addresses.map(sample));
    // The addresses are one machine's, so the first that gives time is enough.
    for (const address of interleaveFamilies(found.addresses)) {
      const sampled = await sample(address);
      if (sampled.readings.length > 0 || sampled.refusal?.kiss) return [sampled];
    }
    return [];
  };
  return (await Promise.all(options.targets.map(visit))).flat();
}

export async function main(args: string[]): Promise<number> {
  const line = readFlags(thisMachine().terminal, SYNOPSIS, FLAGS, args);
  if (!line) return 0;
  const options = readOptions(line);
  const samples = integerArgument(line.last("samples") ?? "1", "-p", 1, MAX_SAMPLES);
  const host = await machine.openHost();
  const output = new Output(host, options, "ntpdig");
  const [servers] = await Promise.all([
    sampleAll(host, options, samples, output).finally(() => host.stop()),
    host.run(),
  ]);
  const chosen = chooseServer(servers);
  if (!chosen) {
    output.warn("no eligible servers");
    return 1;
  }
  const { sampled: { name, server: { address } }, reading } = chosen;
  const stepping = isStep(reading.offset, options);
  if (options.debugLevel > 0) timestampLines(reading).forEach((text) => output.say(text));
  const result = { name, address, reading };
  output.say(line.has("json") ? asJson(result, stepping) : asText(result));
  if (options.step || options.slew) correctClock(host.clock, reading.offset, stepping);
  return 0;
}
