// Attacks on associations, after the advisories of ntpd and chrony. The security page has the rest.

import assert from "node:assert/strict";
import { concatenate } from "../../src/base/bytes.ts";
import { add } from "../../src/base/time.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";
import { SimDevices } from "../drivers/sim_devices.ts";
import { BROADCAST } from "../sim/host.ts";
import { World } from "../sim/world.ts";

const [SERVER, FRIEND, US] = ["192.0.2.1", "192.0.2.11", "192.0.2.12"];
const KEYS = "keys keys\ntrustedkey 1\n";
const files = { keys: "1 SHA1 secret" };
/** None, a crypto-NAK, and a wrong one under the right key. */
const BAD_MACS = [[], [0, 0, 0, 0], [0, 0, 0, 1, ...new Uint8Array(20)]];
const TIME_MODES = [Mode.active, Mode.passive, Mode.client, Mode.server, Mode.broadcast];

const sourcesOf = (daemon) => [...daemon.timekeeper.sources.values()];

/** The friend has true time. */
async function startPair(theirs, ours, ourFiles = files) {
  const world = new World();
  world.addServer(SERVER);
  await world.addDaemon(FRIEND, `${KEYS}server ${SERVER} iburst\n${theirs}`, { files });
  const daemon = await world.addDaemon(US, KEYS + ours, { files: ourFiles });
  return { world, daemon };
}

/** Delivers a packet of each mode that claims a leap second and a time 100 s ahead. */
function forge({ world, host }, address, macs, origin = 0n) {
  const time = add(world.now(), 100);
  const fields = { version: 4, leap: Leap.insert, stratum: 1, poll: 17, precision: -20, origin };
  for (const mode of TIME_MODES) {
    const header = encodeHeader({ ...fields, mode, receive: time, transmit: time });
    for (const mac of macs) {
      const [from, to] = [{ address, port: 123 }, { address: US, port: 123 }];
      host.hear({ bytes: concatenate(header, mac), from, to });
    }
  }
}

function assertUndisturbed(daemon, source) {
  assert.deepEqual(sourcesOf(daemon), [source]);
  assert.deepEqual([daemon.system.peer, daemon.system.leap], [source, Leap.none]);
  assert.equal(source.reach & 0xfe, 0xfe);
  assert(Math.abs(daemon.error()) < 1e-3, `off by ${daemon.error()}`);
}

Deno.test("a crypto-NAK or a bad MAC makes no association (CVE-2015-7871)", async () => {
  const { world, daemon } = await startPair("", "broadcastclient");
  world.run(100, () => forge({ world, host: daemon.host }, "192.0.2.66", BAD_MACS), 10);
  assert.deepEqual(sourcesOf(daemon), []);
});

// CVE-2015-1799, CVE-2015-1853, CVE-2016-4953, CVE-2016-4954 and CVE-2018-7185.
for (const [kind, option] of [["peer", ""], ["peer", "xleave"], ["passive", ""]]) {
  const name = `${kind} ${option}`.trim();
  Deno.test(`one who sees the packets but lacks the key cannot disturb a ${name}`, async () => {
    const line = (to) => `peer ${to} key 1 maxpoll 6 ${option}`;
    const { world, daemon } = await startPair(line(US), kind === "peer" ? line(FRIEND) : "");
    world.run(1000);
    const [source] = sourcesOf(daemon);
    let last;
    world.taps.push(({ bytes, from }) => {
      const header = decodeHeader(bytes);
      if (from.address === US && header.mode !== Mode.server) last = header;
    });
    world.run(2000, () => {
      for (const origin of [0n, last?.transmit, last?.receive]) {
        forge({ world, host: daemon.host }, FRIEND, BAD_MACS, origin);
      }
    }, 10);
    assertUndisturbed(daemon, source);
  });
}

Deno.test("packets in a server's name neither hold up its polls nor shut it out (CVE-2016-7426)", async () => {
  const { world, daemon } = await startPair(
    "",
    `server ${FRIEND} iburst maxpoll 6\nrestrict default limited kod`,
  );
  world.run(1500, () => forge({ world, host: daemon.host }, FRIEND, [[]]));
  assert(daemon.responder.counters().rateLimited > 1000);
  assertUndisturbed(daemon, sourcesOf(daemon)[0]);
});

Deno.test("no packet can speak for a reference clock (CVE-2016-1551)", async () => {
  const world = new World();
  const host = world.addHost(US);
  new SimDevices(host);
  const daemon = await world.addDaemon(US, "server 127.127.1.0", { host });
  world.run(1000, () => forge({ world, host }, "127.127.1.0", [[]]), 10);
  assertUndisturbed(daemon, sourcesOf(daemon)[0]);
});

Deno.test("-g ends with the first correction, however small (CVE-2015-5300)", async () => {
  const world = new World();
  const server = world.addServer(SERVER);
  const daemon = await world.addDaemon(US, `server ${SERVER} iburst maxpoll 6`, {
    edit: ({ tinker }) => tinker.allowFirstPanic = true,
  });
  world.run(30);
  server.offset = 5000;
  world.run(3000);
  assert.match(daemon.failure.message, /panic/);
  assert(Math.abs(daemon.error()) < 0.1, `off by ${daemon.error()}`);
});

Deno.test("a key's address list stops broadcasts that are replayed from elsewhere", async () => {
  const { world, daemon } = await startPair(`broadcast ${BROADCAST} key 1`, "broadcastclient", {
    keys: `${files.keys} ${FRIEND}`,
  });
  world.taps.push((packet) => {
    if (packet.to.address !== BROADCAST) return;
    for (const address of ["192.0.2.66", "192.0.2.67", "192.0.2.68"]) {
      world.after(100, () => daemon.host.hear({ ...packet, from: { address, port: 123 } }));
    }
  });
  world.run(3000);
  assertUndisturbed(daemon, sourcesOf(daemon)[0]);
});
