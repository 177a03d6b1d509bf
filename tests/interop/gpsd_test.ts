import assert from "node:assert/strict";
import { baseDateLine, startGps } from "../lab/gps.ts";
import { program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, scratch, startDaemon } from "../support/process.ts";

const EARLY = 0.2;

testWith(["namespaces", "gpsd"], "gpsd drives the SHM and JSON drivers", async () => {
  await using network = await createNetwork(1);
  const [host] = network.hosts;
  using folder = scratch();
  using gps = startGps(`${folder.path}/gps0`, { early: EARLY });
  // The segments must be the test's own, or it would feed a real daemon on this machine.
  await using holder = host.start(["unshare", "--ipc", "sh", "-c", "echo ready; exec sleep 600"]);
  await holder.waitFor(/ready/);
  const prefix = [...host.prefix, "nsenter", "-t", String(holder.pid), "--ipc"];

  const config = `${baseDateLine()}
    disable ntp
    statsdir ${folder.path}/
    filegen peerstats type none enable
    refclock shm minpoll 1 noselect
    refclock gpsd minpoll 1 noselect path ${gps.path}`;
  await using daemon = await startDaemon(config, { on: { ...host, prefix }, folder });
  await daemon.waitFor(/GPSD\(0\): .*Connection refused/);
  // gpsd takes a port under /dev/pts for a test's, and keeps its time from SHM: a link hides that.
  await using gpsd = host.start([
    ...prefix.slice(host.prefix.length),
    program("gpsd"),
    "-Nnb",
    gps.path,
  ]);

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
