import assert from "node:assert/strict";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { chronyMeasures, startChrony } from "../support/peers.ts";
import { eventually, ROOT, startDaemon } from "../support/process.ts";

const NEEDS = ["namespaces", "chronyd"];
const QUICKLY = "minpoll -4 maxpoll -4";

testWith(
  NEEDS,
  "we follow a server that is 83 ms ahead, and chronyd measures us there",
  async () => {
    await using network = await createNetwork(2);
    const [far, near] = network.hosts;
    await using server = far.start([
      Deno.execPath(),
      "run",
      "--allow-ffi",
      `${ROOT}/tests/support/skewed_server.ts`,
      "0.083",
    ]);
    await server.waitFor(/ready/);
    await using daemon = await startDaemon(`server ${far.address} iburst`, { on: near });
    await daemon.waitFor(/clock_sync/);
    assert.match(daemon.output, /no CAP_SYS_TIME: .*software clock/);
    for (const address of [near.address, near.address6]) {
      await eventually(async () => {
        const offset = await chronyMeasures(far, [`server ${address} ${QUICKLY}`]);
        assert(Math.abs(offset - 0.083) < 0.0005, `measured ${offset} at ${address}`);
        return true;
      }, 10);
    }
    await using watcher = await startChrony(`port 0\nserver ${near.address} ${QUICKLY}`, {
      on: far,
    });
    await eventually(async () => /Stratum +: 2\n/.test(await watcher.chronyc("ntpdata")));
  },
);

testWith(NEEDS, "we follow chronyd over IPv6", async () => {
  await using network = await createNetwork(2);
  const [far, near] = network.hosts;
  await using _chrony = await startChrony("local stratum 3\nallow", { on: far });
  await using daemon = await startDaemon(`server ${far.address6} minpoll -2 maxpoll -2`, {
    on: near,
  });
  await daemon.waitFor(/2001:db8::1 .*sys_peer[^]*clock_sync/);
  await eventually(async () =>
    Math.abs(await chronyMeasures(far, [`server ${near.address} ${QUICKLY}`])) < 0.0005
  );
});
