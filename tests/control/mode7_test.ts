import assert from "node:assert/strict";
import { Restrict } from "../../src/wasm/access_list.ts";
import { add } from "../../src/base/time.ts";
import { decodeMode7, Mode7Error, REQUESTS } from "../../src/wire/mode7.ts";
import { ConfigFlag, EnableFlag, FudgeFactor, PeerFlag } from "../../src/wire/mode7_items.ts";
import { ResetFlag, RestrictFlag, SystemFlag } from "../../src/wire/mode7_items.ts";
import { referenceIdOf } from "../../src/wire/packet.ts";
import { CONTROL_KEY, OPERATOR, startScene, STRANGER, US, visit } from "./operator.ts";

const startMode7 = (config = "", options) => startScene(`enable mode7\n${config}`, options);
const SERVER = { address: "192.0.2.1", mode: 3, version: 4, minPoll: 4, maxPoll: 6 };

Deno.test("mode 7 is silent unless it is enabled", async () => {
  const { operator } = await startScene();
  assert.equal(operator.askPrivate("systemInfo"), undefined);
  assert.match(operator.configure("enable mode7"), /^(error|.*warning): /s);
  assert.equal(operator.askPrivate("systemInfo"), undefined);
});

Deno.test("reads give the daemon's state", async () => {
  const { world, daemon, operator } = await startMode7(
    "server 192.0.2.1 iburst prefer\nserver 2001:db8::1",
    { servers: [{}], clock: { frequency: 20e-6 } },
  );
  world.run(3000);
  const [first, second] = operator.askPrivate("peerSummary");
  assert.deepEqual([first.address, first.localAddress, second.address], [
    "192.0.2.1",
    US,
    "2001:db8::1",
  ]);
  assert(first.flags & PeerFlag.system_peer && first.flags & PeerFlag.prefer);
  assert(Math.abs(first.delay - 2e-3) < 1e-3);
  assert.equal(operator.askPrivate("peerSummary", [], { implementation: 2 }).length, 1);
  const [info] = operator.askPrivate("peerInfo", [{ address: "192.0.2.1", port: 123 }]);
  assert.deepEqual([info.referenceId, info.origin, info.transmit], [referenceIdOf("SIM"), 0n, 0n]);
  const [stats] = operator.askPrivate("peerStats", [{ address: "192.0.2.1", port: 123 }]);
  assert.equal(stats.received, daemon.system.peer.counts.received);
  assert.equal(operator.askPrivate("peerInfo", [{ address: "192.0.2.9" }]), Mode7Error.noData);
  assert.equal(operator.askPrivate("systemInfo")[0].peer, "192.0.2.1");
  assert(Math.abs(operator.askPrivate("loopInfo")[0].frequency + 20) < 1);
  assert.equal(operator.askPrivate("systemStats")[0].processed, stats.received);
});

Deno.test("every request is known, and every signed one is refused without the key", async () => {
  const { world, operator } = await startMode7("disable auth");
  for (const [name, { signed }] of Object.entries(REQUESTS)) {
    const ask = (options) => operator.askPrivate(name, [{}], options);
    if (!signed) {
      assert(ask() === Mode7Error.noData || ask().length > 0, name);
      continue;
    }
    for (const options of [{ key: false }, { key: CONTROL_KEY }, { time: add(world.now(), -11) }]) {
      assert.equal(ask(options), Mode7Error.authentication, name);
    }
  }
  operator.configure(`restrict ${OPERATOR} nomodify`);
  assert.equal(operator.askPrivate("addPeer", [SERVER]), Mode7Error.authentication);
});

Deno.test("peers are added and removed, and the request cannot be replayed", async () => {
  const { world, daemon, operator } = await startMode7("", { servers: [{}] });
  const request = operator.privateRequest("addPeer", [{ ...SERVER, flags: ConfigFlag.iburst }]);
  const errorFor = (sender) => decodeMode7(sender.exchange(request)[0]).error;
  assert.equal(errorFor(operator), Mode7Error.none);
  world.run(8);
  assert.equal(daemon.system.peer.options.minPoll, 4);
  assert.equal(operator.askPrivate("addPeer", [SERVER]), Mode7Error.noData);
  assert.equal(operator.askPrivate("removePeer", [SERVER]), Mode7Error.none);
  assert.equal(errorFor(operator), Mode7Error.none);
  assert.equal(errorFor(operator.at(OPERATOR, 50001)), Mode7Error.authentication);
  assert.equal(operator.askPrivate("peerList"), Mode7Error.noData);
});

Deno.test("restrictions, flags, keys, traps and counters can be changed", async () => {
  const { daemon, operator } = await startMode7();
  const change = (name, item) => assert.equal(operator.askPrivate(name, [item]), 0, name);
  const network = { address: "10.1.0.0", mask: "255.255.0.0" };
  const rule = () =>
    operator.askPrivate("restrictions").find(({ address }) => address === "10.1.0.0");
  change("addRestrictFlags", { ...network, flags: RestrictFlag.noserve | RestrictFlag.kod });
  change("removeRestrictFlags", { ...network, flags: RestrictFlag.kod });
  assert.equal(rule().flags, RestrictFlag.noserve);
  assert.equal(
    daemon.responder.access.flagsFor({ address: "10.1.2.3", port: 9 }),
    Restrict.noserve,
  );
  change("removeRestriction", network);
  assert.equal(rule(), undefined);
  for (const mask of ["::", "cc55:0:6666::"]) {
    const garbled = { address: "2001:db8::", mask };
    assert.equal(operator.askPrivate("addRestrictFlags", [garbled]), Mode7Error.noData);
  }

  change("disable", { flags: EnableFlag.monitor | EnableFlag.stats });
  const [{ flags }] = operator.askPrivate("systemInfo");
  assert.equal(flags & (SystemFlag.monitor | SystemFlag.stats | SystemFlag.ntp), SystemFlag.ntp);

  assert.equal(operator.askPrivate("controlKey", [{ keyId: 3 }]), Mode7Error.noData);
  change("trustKey", { keyId: 3 });
  change("controlKey", { keyId: 3 });
  change("untrustKey", { keyId: 1 });
  assert.deepEqual([daemon.config.controlKey, daemon.keys.trusted(1)], [3, undefined]);
  assert.deepEqual(daemon.config.lines.filter((line) => /^trusted/.test(line)), ["trustedkey 2 3"]);

  change("addTrap", { address: "192.0.2.9" });
  assert.equal(operator.askPrivate("traps")[0].port, 18447);
  change("removeTrap", { address: "192.0.2.9" });
  assert.equal(operator.askPrivate("traps"), Mode7Error.noData);

  change("resetStats", { flags: ResetFlag.sys });
  assert.equal(operator.askPrivate("systemStats")[0].received, 1);
});

Deno.test("a reference clock can be fudged", async () => {
  const { world, operator } = await startMode7("server 127.127.1.0");
  const address = "127.127.1.0";
  const fudges = [
    { address, which: FudgeFactor.time1, time: 0.25 },
    { address, which: FudgeFactor.val1, value: 7 },
    { address, which: FudgeFactor.val2, value: referenceIdOf("LAB") },
    { address, which: FudgeFactor.flags, value: 0b1000 },
  ];
  assert.equal(operator.askPrivate("fudge", fudges), Mode7Error.none);
  world.run(70);
  const [{ type, time1, stratum, referenceId, flags }] = operator.askPrivate("clockInfo", [{
    address,
  }]);
  assert.deepEqual([type, time1, stratum, referenceId, flags], [
    1,
    0.25,
    7,
    referenceIdOf("LAB"),
    8,
  ]);
  const absent = { ...fudges[0], address: "127.127.1.1" };
  assert.equal(operator.askPrivate("fudge", [absent]), Mode7Error.noData);
});

Deno.test("monlist stops at 600, and goes only to those named (CVE-2013-5211)", async () => {
  const { daemon, operator } = await startMode7(
    "restrict default\nrestrict source\nrestrict 127.0.0.1\nserver 192.0.2.1",
  );
  for (let i = 0; i < 700; i++) visit(daemon, `10.0.${i >> 8}.${i & 255}`);
  const list = operator.askPrivate("monitorList");
  assert.equal(list.length, 600);
  assert.deepEqual([list[0].address, list[1].address, list[1].localAddress], [
    OPERATOR,
    "10.0.2.187",
    US,
  ]);
  assert.equal(operator.at("127.0.0.1").askPrivate("oldMonitorList").length, 600);
  for (const address of [STRANGER, "192.0.2.1"]) {
    assert.equal(operator.at(address).askPrivate("monitorList"), Mode7Error.noData);
    assert.equal(operator.at(address).askPrivate("oldMonitorList"), Mode7Error.noData);
  }
});

Deno.test("an error is never answered (CVE-2009-3563)", async () => {
  const { operator } = await startMode7();
  const [error] = operator.exchange(operator.privateRequest("peerList"));
  assert.equal(decodeMode7(error).error, Mode7Error.noData);
  assert.deepEqual(operator.exchange(error), []);
});
