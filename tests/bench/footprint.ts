/** Start-up time, idle memory and idle CPU beside chronyd, and how the daemon fares in a flood. */

import { V8_FLAGS } from "../../src/host/linux/v8_flags.ts";
import { createAuthority } from "../support/certificates.ts";
import { ask } from "../support/client.ts";
import { program } from "../support/needs.ts";
import { AS_THIS_USER } from "../support/peers.ts";
import {
  freePort,
  NTPD,
  Process,
  ROOT,
  run as runProgram,
  scratch,
  sleep,
} from "../support/process.ts";
import { buildLoad, residentMegabytes } from "./load.ts";
import { median, ORPHAN } from "./serving.ts";

/** As `bin/ntpd` runs the bundle. */
const INSTALLED = NTPD.with(-1, `${ROOT}/dist/ntpd.js`)
  .toSpliced(2, 0, "--no-config", "--no-code-cache", `--allow-read=${ROOT}`)
  .toSpliced(0, 0, "env", `DENO_V8_FLAGS=${V8_FLAGS}`);
const STARTS = 5;
/** The runtime tidies its heap once, about half a minute after the start. */
const [SETTLE, IDLE] = [45, 30];

function cpuSeconds(pid) {
  const threads = [...Deno.readDirSync(`/proc/${pid}/task`)];
  const spent = ({ name }) =>
    parseInt(Deno.readTextFileSync(`/proc/${pid}/task/${name}/schedstat`));
  return threads.reduce((sum, thread) => sum + spent(thread), 0) / 1e9;
}

async function startTimed(command, port) {
  const began = performance.now();
  const process = new Process(command);
  for (let tries = 0; tries < 2000 && !await ask(port, { seconds: 0.005 }); tries++);
  return Object.assign(process, { port, startup: performance.now() - began });
}

/** With a `certificate`, each serves NTS too. */
function commandsFor(folder, source, certificate) {
  const { cert, key } = certificate ?? {};
  const ours = (command) => (port) => {
    const lines = [`port ${port}`, "interface listen 127.0.0.1", ORPHAN, source];
    const cookies = `${folder.path}/${port}.cookies`;
    if (cert) lines.push(`nts enable port ${freePort()} cert ${cert} key ${key} cookie ${cookies}`);
    return [...command, "-n", "-c", folder.write(`${port}.conf`, lines.join("\n"))];
  };
  return {
    "chronyd": (port) => [
      program("chronyd"),
      "-x",
      "-d",
      ...AS_THIS_USER,
      "-f",
      "/dev/null",
      `port ${port}`,
      "bindaddress 127.0.0.1",
      "bindaddress ::1",
      "cmdport 0",
      "bindcmdaddress /",
      `pidfile ${folder.path}/${port}.pid`,
      "local stratum 5",
      "allow",
      source,
      ...cert
        ? [
          `ntsport ${freePort()}`,
          `ntsservercert ${cert}`,
          `ntsserverkey ${key}`,
          "ntsprocesses 0",
        ]
        : [],
    ],
    "ours": ours(NTPD),
    "ours, installed": ours(INSTALLED),
    "ours, as the service": ours(["env", "DENO_DIR=/proc/none", ...INSTALLED]),
  };
}

async function flood(daemon, load) {
  const polls = async () => {
    const command = ["ntpq", "-c", "rv &1 reach", `127.0.0.1:${daemon.port}`];
    return (await runProgram([...NTPD, ...command])).stdout.trim();
  };
  const flooding = load(daemon, { seconds: 20, inFlight: 1024, clients: 1e6 });
  await sleep(17);
  const answer = await polls();
  const { perSecond } = await flooding;
  const peak = residentMegabytes(daemon.pid, "VmHWM").toFixed(0);
  console.log(
    `In a flood of ${perSecond} requests a second: peak ${peak} MB; ntpq says "${answer}"`,
  );
}

export async function run() {
  using folder = scratch();
  await using running = new AsyncDisposableStack();
  await runProgram([Deno.execPath(), "task", "bundle"], { cwd: ROOT });
  const upstream = freePort();
  running.use(await startTimed(commandsFor(folder, "").chronyd(upstream), upstream));
  const source = (options) => `server 127.0.0.1 port ${upstream} iburst ${options}`;

  const rows = [];
  const certificate = await (await createAuthority(folder)).issue("IP:127.0.0.1");
  const withNts = Object.entries(commandsFor(folder, source(""), certificate))
    .map(([name, command]) => [`${name}, NTS`, command]);
  for (const [name, command] of [...Object.entries(commandsFor(folder, source(""))), ...withNts]) {
    const startups = [];
    for (let start = 1; start <= STARTS; start++) {
      const port = freePort();
      const process = running.use(await startTimed(command(port), port));
      startups.push(process.startup);
      if (start < STARTS) await process.stop();
      else rows.push({ name, process, startup: median(startups) });
    }
  }
  await sleep(SETTLE);
  const before = rows.map(({ process }) => cpuSeconds(process.pid));
  await sleep(IDLE);
  console.log("\nfootprint");
  console.table(Object.fromEntries(rows.map(({ name, process: { pid }, startup }, i) => [name, {
    "first reply ms": Math.round(startup),
    "private MB": Number(residentMegabytes(pid, "RssAnon").toFixed(1)),
    "resident MB": Number(residentMegabytes(pid).toFixed(1)),
    "peak MB": Number(residentMegabytes(pid, "VmHWM").toFixed(1)),
    "idle % of a core": Number((100 * (cpuSeconds(pid) - before[i]) / IDLE).toFixed(4)),
  }])));

  const port = freePort();
  const command = commandsFor(folder, source("minpoll 1 maxpoll 1").replace("iburst", "")).ours(
    port,
  );
  await flood(running.use(await startTimed(command, port)), await buildLoad(folder));
}
