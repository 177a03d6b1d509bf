import assert from "node:assert/strict";
import { defaultConfig } from "../../src/config/config.ts";
import { applyText } from "../../src/config/parse.ts";
import { addressesToBind } from "../../src/daemon/interface_rules.ts";

const INTERFACES = [["lo", "127.0.0.1"], ["lo", "::1"], ["eth0", "192.0.2.1"], [
  "eth0:1",
  "192.0.2.2",
], ["eth1", "10.0.0.1"]]
  .map(([name, address]) => ({ name, address }));

const CASES = [
  ["", {}, "0.0.0.0 ::"],
  ["", { family: 6 }, "::"],
  ["", { noVirtualInterfaces: true }, "127.0.0.1 192.0.2.1 10.0.0.1 ::1"],
  ["listen eth0", {}, "127.0.0.1 192.0.2.1 ::1"],
  ["ignore wildcard; listen 192.0.2.0/24", {}, "127.0.0.1 192.0.2.1 192.0.2.2 ::1"],
  ["ignore wildcard", {}, "127.0.0.1 ::1"],
  ["ignore eth1", {}, "127.0.0.1 ::1"],
  ["listen all; drop eth1; ignore ipv6", {}, "127.0.0.1 192.0.2.1 192.0.2.2"],
  ["ignore all", {}, "127.0.0.1 ::1"],
  ["ignore lo; listen 127.0.0.2", {}, "127.0.0.2"],
  ["listen all; ignore ipv4", {}, "::1"],
  ["listen all; ignore ETH0*", {}, "127.0.0.1 10.0.0.1 ::1"],
  ["listen e?h[!0]", { family: 4 }, "127.0.0.1 10.0.0.1"],
  ["listen eth[1-0]; listen eth.", { family: 4 }, "127.0.0.1"],
  ["ignore wildcard; listen 0.0.0.0", {}, "0.0.0.0 ::1"],
  ["listen ipv4; ignore ipv6", {}, "0.0.0.0"],
  ["ignore all; listen wildcard", {}, "0.0.0.0 ::"],
  ["drop eth1; listen wildcard", {}, "127.0.0.1 192.0.2.1 192.0.2.2 ::1"],
  ["listen wildcard; ignore 10.0.0.1", {}, "127.0.0.1 192.0.2.1 192.0.2.2 ::"],
];

for (const [rules, flags, expected] of CASES) {
  Deno.test(`interface rules "${rules}" ${JSON.stringify(flags)} bind ${expected}`, () => {
    const config = Object.assign(defaultConfig(), flags);
    applyText(config, rules.replace(/(^|; )(?=.)/g, "\ninterface "), "test");
    assert.equal(addressesToBind(config, INTERFACES).join(" "), expected);
  });
}
