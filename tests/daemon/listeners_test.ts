import assert from "node:assert/strict";
import { SystemError } from "../../src/base/errors.ts";
import { encodeControl, Opcode } from "../../src/wire/mode6.ts";
import { request } from "../support/client.ts";
import { watchLinks } from "../support/links.ts";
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

Deno.test("a request leaves from the nearest address that the rules allow, on any network", async () => {
  const world = new World();
  const host = world.addHost(US);
  const [lo, eth0] = host.interfaces();
  const service = (address) => ({ name: "service", index: 3, address, mask: "255.255.255.255" });
  host.interfaces = () => [lo, eth0, service("10.0.0.1"), service("198.51.100.1")];
  const { listeners } = await world.addDaemon(US, "interface listen service", { host });
  assert.equal(listeners.sourceFor({ address: "192.0.2.1", port: 123 }), "198.51.100.1");
  assert.equal(listeners.sourceFor({ address: "127.0.0.1", port: 123 }), "127.0.0.1");
});

for (
  const [text, port] of [["", 123], ["interface ignore all", 123], ["", 1123], ["port 0", 123]]
) {
  Deno.test(`acquisitionport ${port} keeps time from that port, with "${text}"`, async () => {
    const world = new World();
    const ports = new Set();
    world.taps.push(({ from }) => from.address === US && ports.add(from.port));
    for (const address of ["192.0.2.1", "192.0.2.2"]) world.addServer(address);
    const { system, responder } = await world.addDaemon(
      US,
      `${text}\nacquisitionport ${port}\nserver 192.0.2.1 iburst\nserver 192.0.2.2 iburst`,
    );
    world.run(60);
    assert.deepEqual([system.synchronised, [...ports]], [true, [port]]);
    assert.equal(responder.counters().received, responder.counters().sent);
  });
}

Deno.test("the extra port answers requests and queries from that port", async () => {
  const world = new World();
  const ports = [];
  world.taps.push(({ from }) => from.address === US && ports.push(from.port));
  await world.addDaemon(US, "dialect ntpsec\nextra port 8123\nunrestrict default noquery");
  const query = encodeControl({ version: 2, opcode: Opcode.readStatus });
  for (const [port, packet] of [[123, request()], [8123, request()], [8123, query]]) {
    world.ask(packet, { address: US, port });
  }
  assert.deepEqual(ports, [123, 8123, 8123]);
});

Deno.test("a server without a route is asked as soon as a link comes up", async () => {
  const world = new World();
  const host = world.addHost(US);
  const watchers = watchLinks(host);
  host.connect = () => {
    throw new SystemError("ENETUNREACH", "Network is unreachable", "cannot reach it");
  };
  world.addServer("192.0.2.1");
  const { system } = await world.addDaemon(US, "server 192.0.2.1 iburst", { host });
  world.run(5000);
  delete host.connect;
  watchers.forEach((action) => action());
  world.run(15);
  assert.deepEqual([system.synchronised, watchers.size], [true, 0]);
});

Deno.test("a name that has failed is tried again as soon as a link comes up", async () => {
  const world = new World();
  const host = world.addHost(US);
  const watchers = watchLinks(host);
  world.addServer("192.0.2.1");
  const { system } = await world.addDaemon(US, "server time.example iburst", { host });
  world.run(300);
  // The resolver comes a little after the link.
  watchers.forEach((action) => action());
  world.run(1);
  world.names.set("time.example", ["192.0.2.1"]);
  world.run(15);
  assert.deepEqual([system.synchronised, watchers.size], [true, 0]);
});

Deno.test("a server that loses its route is unreachable after eight polls, however short", async () => {
  const world = new World();
  world.addServer("192.0.2.1");
  const { host, system } = await world.addDaemon(US, "server 192.0.2.1 minpoll 1 maxpoll 1");
  world.run(60);
  assert(system.peer);
  host.connect = () => {
    throw new SystemError("ENETUNREACH", "Network is unreachable", "cannot reach it");
  };
  world.run(20);
  assert.equal(system.peer, undefined);
});
