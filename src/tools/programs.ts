/** The programs of the suite, and how one is chosen and run. */

import { Fatal, SystemError } from "../base/errors.ts";
import { messageOf, printable } from "../base/text.ts";
import type { Resolution } from "../host/host.ts";
import { refuseUnknownProgram } from "./first_word.ts";
import { hasLinuxFfi } from "./linux_ffi.ts";
import { processorProblem } from "./processor.ts";

/** Returns the exit status, or throws a `Fatal`. */
interface Program {
  main(args: string[]): number | Promise<number>;
}

export const PROGRAMS: Readonly<Record<string, () => Promise<Program>>> = {
  "ntpd": () => hasLinuxFfi() ? import("./ntpd/main.ts") : import("./ntpd/portable.ts"),
  "sntp": () => import("./sntp/main.ts"),
  "ntpdate": () => import("./ntpdate/main.ts"),
  "ntpdig": () => import("./ntpdig/main.ts"),
  "ntpq": () => import("./ntpq/main.ts"),
  "ntpdc": () => import("./ntpdc/main.ts"),
  "ntptrace": () => import("./ntptrace.ts"),
  "ntptime": () => import("./ntptime/main.ts"),
  "ntp-wait": () => import("./ntp_wait.ts"),
  "ntptrap": () => import("./ntptrap/main.ts"),
  "ntploopstat": () => import("./ntploopstat.ts"),
  "ntploopwatch": () => import("./ntploopwatch/main.ts"),
  "ntp-keygen": () => import("./ntp_keygen/main.ts"),
};

const HELP_FLAGS: readonly string[] = ["--help", "-h", "-?"];

function otherPrograms(): string {
  const names = Object.keys(PROGRAMS).filter((name) => name !== "ntpd");
  return `\nThe other programs, as PROGRAM or ntpd PROGRAM, each with its own --help:\n  ${
    names.join(" ")
  }`;
}

async function resolve(name: string): Promise<Resolution> {
  return (await import("./machine.ts")).machine.resolve(name);
}

/** Runs the program that the binary is called as, or that the first argument names; else the daemon. */
export async function run(args: string[]): Promise<number> {
  let name = "ntpd";
  try {
    const called = hasLinuxFfi()
      ? (await import("../host/linux/environment.ts")).invokedAs()
      : name;
    const named = Object.hasOwn(PROGRAMS, args[0]) &&
      (called === name || !Object.hasOwn(PROGRAMS, called));
    name = named ? args[0] : Object.hasOwn(PROGRAMS, called) ? called : name;
    if (hasLinuxFfi()) {
      const { disableDebugger, setProcessName } = await import("../host/linux/process.ts");
      disableDebugger();
      setProcessName(name);
    }
    const rest = args.slice(named ? 1 : 0);
    if (name === "ntpd" && !named) {
      await refuseUnknownProgram(args[0], Object.keys(PROGRAMS), resolve);
    }
    const status = await (await PROGRAMS[name]()).main(rest);
    if (name === "ntpd" && rest.some((arg) => HELP_FLAGS.includes(arg))) {
      console.log(otherPrograms());
    }
    return status;
  } catch (thrown) {
    const problem = processorProblem(thrown);
    const error = problem ? new Fatal(problem) : thrown;
    const expected = error instanceof Fatal || error instanceof SystemError;
    console.error(`${name}: ${expected ? "" : "internal error: "}${printable(messageOf(error))}`);
    return error instanceof Fatal ? error.exitCode : expected ? 1 : 70;
  }
}
