import assert from "node:assert/strict";
import { baseDateLine, nmeadCommand } from "../lab/gps.ts";
import { program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, Process, scratch, startDaemon } from "../support/process.ts";

const EARLY = 0.2;
/** gpsd keeps what comes from a pseudo-terminal out of shared memory, so this receiver is on TCP. */
const RECEIVER = "tcp://127.0.0.1:5000";

testWith(["namespaces", "gpsd"], "gpsd drives the SHM and JSON drivers", async () => {
  await using network = await createNetwork(1);
  const [host] = network.hosts;
  using folder = scratch();
  await using receiver = host.start(nmeadCommand(5000, EARLY));
  // The segments must be the test's own, or it would feed a real daemon on this machine.
  await using holder = host.start(["unshare", "--ipc", "sh", "-c", "echo ready; exec sleep 600"]);
  await Promise.all([receiver.waitFor(/ready/), holder.waitFor(/ready/)]);
  const prefix = ["nsenter", "-t", String(holder.pid), "--net", "--ipc"];

  const config = `${baseDateLine()}
    statsdir ${folder.path}/
    filegen peerstats type none enable
    refclock shm minpoll 1 noselect
    refclock gpsd minpoll 1 noselect path ${RECEIVER}`;
  await using daemon = await startDaemon(config, { on: { prefix }, folder });
  await daemon.waitFor(/GPSD\(0\): .*Connection refused/);
  await using gpsd = new Process([...prefix, program("gpsd"), "-Nnb", RECEIVER]);

  for (const clock of [/127\.127\.28\.0|SHM\(0\)/, /127\.127\.46\.0|GPSD\(0\)/]) {
    await eventually(() => {
      const lines = folder.read("peerstats").split("\n").filter((line) => clock.test(line));
      const offsets = lines.map((line) => Number(line.split(/ +/)[4]));
      assert.ok(
        offsets.some((offset) => Math.abs(offset - EARLY) < 0.02),
        `${clock}: ${offsets}\n${daemon.output}${gpsd.output}`,
      );
      return true;
    }, 60);
  }
});
