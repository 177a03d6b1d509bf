/** ntp-keygen: makes the keys and certificates of Autokey, and symmetric keys, in this directory. */

import { attempt, Fault } from "../../autokey/fault.ts";
import { gqValues } from "../../autokey/identity/gq.ts";
import { stampOf } from "../../autokey/message.ts";
import { Fatal } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { UnixSeconds } from "../../base/time.ts";
import { versionLine } from "../../base/version.ts";
import { parseCommandLine, usage } from "../../host/linux/command_line.ts";
import { systemName } from "../../host/linux/environment.ts";
import { linuxFiles } from "../../host/linux/files.ts";
import { exportGroupKey, makeGroupKeys, oldGroupKey } from "./group_files.ts";
import { addCertificate, settleKeys } from "./host_files.ts";
import { Job, type Machine } from "./job.ts";
import { FLAGS, readOptions } from "./options.ts";
import { symmetricKeys } from "./symmetric_keys.ts";

function thisMachine(): Machine {
  const writerOf = (stream: { writeSync(bytes: Uint8Array): number }) => (text: string) => {
    let bytes = new TextEncoder().encode(text);
    while (bytes.length > 0) bytes = bytes.subarray(stream.writeSync(bytes));
  };
  return {
    files: linuxFiles,
    directory: ".",
    hostname: systemName().hostname,
    random: (length) => crypto.getRandomValues(new Uint8Array(length)),
    now: () => Date.now() / 1000,
    sleep: (duration) => new Promise((resolve) => setTimeout(resolve, duration * 1000)),
    print: writerOf(Deno.stdout),
    report: (text) => writerOf(Deno.stderr)(text.split("\n").map(printable).join("\n")),
  };
}

/** A second that no file here is named for. A later one would put the keys in the future. */
async function freeSecond(machine: Machine): Promise<UnixSeconds> {
  for (;;) {
    const time = Math.floor(machine.now());
    if (!machine.files.list(machine.directory).some((name) => name.endsWith(`.${stampOf(time)}`))) {
      return time;
    }
    await machine.sleep(time + 1 - machine.now());
  }
}

/** Returns the file that is to be printed, if any. */
function makeAutokeyFiles(job: Job): string | undefined {
  const { newCertificate, exportClient, exportPassword, host } = job.options;
  job.say(`Using host ${host} group ${job.group}`);
  const signKey = newCertificate ? settleKeys(job) : undefined;
  const made = makeGroupKeys(job);
  if (signKey) {
    const gq = made.gq ?? oldGroupKey(job, "gq");
    addCertificate(job, signKey, gq && gqValues(gq.value).v);
  }
  return exportClient || exportPassword ? exportGroupKey(job, made) : undefined;
}

export async function main(args: string[], machine: Machine = thisMachine()): Promise<number> {
  const line = parseCommandLine("ntp-keygen", FLAGS, args);
  if (line.has("help") || line.has("version")) {
    const help = usage("ntp-keygen [FLAG...]", FLAGS);
    machine.print(`${line.has("help") ? help : versionLine("ntp-keygen")}\n`);
    return 0;
  }
  const job = new Job(machine, readOptions(line, machine.hostname), await freeSecond(machine));
  if (line.has("md5key")) {
    job.add({
      name: `MD5key_${job.group}`,
      links: ["ntp.keys"],
      body: symmetricKeys(machine.random),
    });
  }
  const exported = line.has("md5key") ? undefined : attempt(() => makeAutokeyFiles(job));
  if (exported instanceof Fault) throw new Fatal(exported.message);
  job.commit();
  if (exported) machine.print(exported);
  return 0;
}
