/** The library's `now()` against `Date.now()`, as it is packed, under Node and under Deno. */

import { buildForNode, skewedServer } from "../library/support.ts";
import { run as runProgram, scratch } from "../support/process.ts";

/** The least of many rounds, taken in turn and shorter than a time slice, so that load harms neither. */
const script = (server) => `
import { startClock } from "./mod.js";
const clock = await startClock({ config: "server ${server} minpoll -3 maxpoll -3" });
await clock.synchronised;
const CALLS = 5e3;
const loops = [
  () => { for (let i = 0; i < CALLS; i++) globalThis.kept = Date.now(); },
  () => { for (let i = 0; i < CALLS; i++) globalThis.kept = clock.now(); },
];
const least = [Infinity, Infinity];
for (let round = 0; round < 2000; round++) {
  for (const [i, loop] of loops.entries()) {
    const start = performance.now();
    loop();
    least[i] = Math.min(least[i], (performance.now() - start) * 1e6 / CALLS);
  }
}
await clock.close();
const [date, now] = least;
console.log(\`Date.now() \${date.toFixed(0)} ns, now() \${now.toFixed(0)} ns: \${(now / date).toFixed(1)} times\`);`;

export async function run() {
  using folder = scratch();
  await using server = await skewedServer(83);
  await buildForNode(folder.path);
  folder.write("package.json", '{"type": "module"}');
  const path = folder.write("now.js", script(server.name));
  for (
    const [name, ...runtime] of [["Node", "node"], ["Deno", Deno.execPath(), "run", "--allow-net"]]
  ) {
    const { stdout, stderr } = await runProgram([...runtime, path], { cwd: folder.path });
    console.log(`${name}: ${(stdout + stderr).trim()}`);
  }
}
