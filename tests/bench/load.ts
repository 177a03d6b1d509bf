/** Builds and runs `load.c`. */

import { encodeHeader, Mode } from "../../src/wire/packet.ts";
import { ROOT, run } from "../support/process.ts";

export const REQUESTS = 4096;

/** The headers that the load generator expects; a case adds its MAC or its fields to each. */
export function requestHeaders() {
  return Array.from(
    { length: REQUESTS },
    (_, i) => encodeHeader({ version: 4, mode: Mode.client, poll: 6, transmit: BigInt(i + 1) }),
  );
}

/** Returns `load(server, settings)`, where a server has a `pid`, and a `prefix` or a `port`. */
export async function buildLoad(folder) {
  const binary = `${folder.path}/load`;
  const { code, stderr } = await run(["cc", "-O2", "-o", binary, `${ROOT}/tests/bench/load.c`]);
  if (code !== 0) throw new Error(`cannot build the load generator: ${stderr}`);
  return async ({ pid, port = 123, prefix = [] }, settings = {}) => {
    const { seconds = 2, inFlight = 128, clients = 10000, requests = requestHeaders() } = settings;
    const args = [port, pid, seconds, inFlight, clients, requests[0].length].map(String);
    const input = await new Blob(requests).bytes();
    const result = await run([...prefix, binary, ...args], { input, seconds: seconds + 30 });
    if (result.code !== 0) throw new Error(`the load generator ended with status ${result.code}`);
    return JSON.parse(result.stdout);
  };
}

export function residentMegabytes(pid, field = "VmRSS") {
  const status = Deno.readTextFileSync(`/proc/${pid}/status`);
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) * 1024 / 1e6;
}
