import assert from "node:assert/strict";
import { SystemError } from "../../src/base/errors.ts";
import { World } from "../sim/world.ts";

const US = "192.0.2.100";
const bound = (daemon) => daemon.listeners.all.map(({ local }) => local.address);

Deno.test("a kernel without IPv6 is no obstacle, unless -6 asks for it", async () => {
  const world = new World();
  const host = world.addHost(US);
  const listen = host.listen.bind(host);
  host.listen = (local, ...rest) => {
    if (local.address !== "::") return listen(local, ...rest);
    throw new SystemError("EAFNOSUPPORT", "not supported", "cannot open an IPv6 socket");
  };
  assert.deepEqual(bound(await world.addDaemon(US, "", { host })), ["0.0.0.0"]);
  const edit = (config) => config.family = 6;
  await assert.rejects(world.addDaemon(US, "", { host, edit }), /IPv6.*leave out -4 or -6/);
});

Deno.test("a second daemon does without 127.0.0.1, unless its rules ask for that", async () => {
  const world = new World();
  const { host } = await world.addDaemon(US, "interface listen 127.0.0.2");
  const second = await world.addDaemon(US, "interface listen 127.0.0.3", { host });
  assert.deepEqual(bound(second), ["127.0.0.3"]);
  assert.doesNotMatch(second.logged.join("\n"), /stop the time service/);
  await assert.rejects(world.addDaemon(US, "interface listen lo", { host }), /already in use/);
});

Deno.test("a missing interface is warned of, and found later, even after a scan has failed", async () => {
  const world = new World();
  const daemon = await world.addDaemon(US, "interface listen eth1");
  assert.match(daemon.logged.join("\n"), /cannot listen on eth1 yet/);
  daemon.host.interfaces = () => {
    throw new SystemError("EMFILE", "Too many open files", "cannot list the network interfaces");
  };
  world.run(10);
  daemon.host.interfaces = () => [{ name: "eth1", index: 3, address: US, mask: "255.255.255.0" }];
  world.run(10);
  assert.deepEqual(bound(daemon), [US]);
});

Deno.test("a socket to a server takes the address that the rules allow on its network", async () => {
  const world = new World();
  const host = world.addHost(US);
  const [lo, eth0] = host.interfaces();
  host.interfaces = () => [lo, eth0, { ...eth0, address: "192.0.2.101" }];
  const { listeners } = await world.addDaemon(US, "interface listen 192.0.2.101", { host });
  const { local } = listeners.connect({ address: "192.0.2.1", port: 123 }, () => {});
  assert.equal(local.address, "192.0.2.101");
});
