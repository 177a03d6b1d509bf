/**
 * `deno task guest`: the daemon steers a real kernel's clock, on a throw-away kernel in an emulator.
 * `GUEST` names the program that runs a shell command there, as 192.0.2.2 with this host 192.0.2.1.
 */

import { existsSync } from "node:fs";
import { SHARED } from "../support/needs.ts";
import { Process, ROOT, run } from "../support/process.ts";

/** The server gains on this machine, so that the guest has a frequency error to learn. */
const SERVER_RATE = 200e-6;

const guest = Deno.env.get("GUEST") ?? `${SHARED}/tools/guest`;
if (!existsSync(guest)) {
  console.error(`guest: there is no ${guest}; set GUEST to a program that runs a guest kernel`);
  Deno.exit(2);
}

const deno = Deno.execPath();
const { denoDir } = JSON.parse((await run([deno, "info", "--json"])).stdout);
const serve = [deno, "run", "--allow-all", `${ROOT}/tests/support/skewed_server.ts`];
await using server = new Process(["unshare", "-n", ...serve, "0", String(SERVER_RATE)]);
await server.waitFor(/ready/);

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;
const script = `${ROOT}/tests/guest/inside.ts`;
const inside = [deno, "run", "--no-code-cache", "--allow-all", script, ...Deno.args];
const { code } = await new Deno.Command("nsenter", {
  args: [
    ...["-t", String(server.pid), "-n", guest],
    `DENO_DIR=${quoted(denoDir)} DENO_NO_UPDATE_CHECK=1 NO_COLOR=1 ${inside.map(quoted).join(" ")}`,
  ],
  env: { GUEST_SECONDS: "1200" },
}).spawn().status;
Deno.exitCode = code;
