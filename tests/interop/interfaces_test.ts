/** What only a real kernel shows of the `interface` rules and the host's addresses. */

import assert from "node:assert/strict";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { NTPD, ROOT, startDaemon } from "../support/process.ts";

const DENO = [Deno.execPath(), "eval"];

testWith(
  ["namespaces"],
  "a link-local address answers queries under an interface rule",
  async () => {
    await using network = await createNetwork(2);
    const [near, far] = network.hosts;
    await near.ip("addr add fe80::1/64 dev eth0 nodad");
    await far.ip("addr add fe80::2/64 dev eth0 nodad");
    await using _daemon = await startDaemon("interface listen eth*\nrestrict default", {
      on: near,
    });
    const { stdout } = await far.run([...NTPD, "ntpq", "-n", "-c", "rv 0 stratum", "fe80::1%eth0"]);
    assert.match(stdout, /stratum=16/);
  },
);

testWith(["namespaces"], "a group of one link is heard under an interface rule", async () => {
  await using network = await createNetwork(2);
  const [near, far] = network.hosts;
  await near.ip("addr add fe80::1/64 dev eth0 nodad");
  await far.ip("addr add fe80::2/64 dev eth0 nodad");
  await using client = await startDaemon(
    "interface listen eth0\ndisable auth\nmulticastclient ff02::101",
    { on: near },
  );
  await using _server = await startDaemon(
    "tos orphan 2 orphanwait 0\nbroadcast ff02::101 minpoll 0",
    { on: far },
  );
  await client.waitFor(/mobilize/);
  assert.doesNotMatch(client.output, /cannot bind/);
});

testWith(
  ["namespaces"],
  "netlink and ioctl give the same addresses, and tell of a new one",
  async () => {
    await using network = await createNetwork(1);
    const [host] = network.hosts;
    await host.ip("addr add 198.51.100.1/25 dev eth0 label eth0:1");
    await using watcher = host.start([
      ...DENO,
      `import { EventLoop } from "${ROOT}/src/host/linux/event_loop.ts";
    import { listByIoctl, networkInterfaces } from "${ROOT}/src/host/linux/interfaces.ts";
    import { NetworkWatch } from "${ROOT}/src/host/linux/network_watch.ts";
    const loop = new EventLoop();
    new NetworkWatch(loop).subscribe(() => {
      const lists = [networkInterfaces(), networkInterfaces(listByIoctl)];
      if (lists[0].some(({ address }) => address === "192.0.2.77")) console.log(JSON.stringify(lists));
    });
    console.log("watching");
    await loop.run();`,
    ], { cwd: ROOT });
    await watcher.waitFor(/watching/);
    await host.ip("addr add 192.0.2.77/32 dev eth0");
    const [netlink, ioctl] = JSON.parse((await watcher.waitFor(/^\[.*\]$/m))[0])
      .map((list) => list.sort((a, b) => a.address.localeCompare(b.address)));
    assert.deepEqual(ioctl, netlink);
    const broadcastOf = (own) => netlink.find(({ address }) => address === own).broadcast;
    assert.deepEqual(["198.51.100.1", "192.0.2.77"].map(broadcastOf), [
      "198.51.100.127",
      undefined,
    ]);
  },
);
