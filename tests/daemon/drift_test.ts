import assert from "node:assert/strict";
import { World } from "../sim/world.ts";

const [US, SERVER] = ["192.0.2.100", "192.0.2.1"];

Deno.test("the drift file is saved hourly and at the end, read at the start, and kept on a full disk", async () => {
  const world = new World();
  world.addServer(SERVER);
  const [path, config] = [
    "/var/lib/ntp/drift",
    `server ${SERVER} iburst\ndriftfile /var/lib/ntp/drift`,
  ];
  const daemon = await world.addDaemon(US, config, { clock: { frequency: -25e-6 } });
  const { files, clock } = daemon.host;
  world.run(3700);
  const saved = files.text(path);
  assert(Math.abs(Number(saved) - 25) < 0.5, saved);
  files.full = true;
  daemon.stop();
  assert.equal(files.text(path), saved);
  clock.setFrequency(0);
  await world.addDaemon(US, config, { host: daemon.host });
  assert(Math.abs(clock.frequency() * 1e6 - Number(saved)) < 1e-6);
});

/** What the file holds after a run over a noisy path, on a clock that needs 25 ppm. */
async function afterRun(stored, seconds) {
  const world = new World({ delay: () => 5e-3 + 2e-3 * world.noise.exponential() });
  world.addServer(SERVER);
  const daemon = await world.addDaemon(US, `server ${SERVER} iburst\ndriftfile /etc/drift`, {
    clock: { frequency: -25e-6 },
    files: stored === undefined ? {} : { "/etc/drift": stored },
  });
  world.run(seconds);
  assert(daemon.system.synchronised);
  daemon.stop();
  return daemon.host.files.text("/etc/drift");
}

Deno.test("a short run keeps a good frequency, but replaces a wrong, damaged or missing one", async () => {
  assert.equal(await afterRun("25.000\n", 100), "25.000\n");
  assert(Math.abs(Number(await afterRun("-200.000\n", 1500)) - 25) < 10);
  for (const stored of ["junk", undefined]) assert.match(await afterRun(stored, 100), /^-?\d+\./);
});
