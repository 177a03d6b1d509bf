import assert from "node:assert/strict";
import { LinuxProgramHost } from "../../src/host/linux/program_host.ts";
import { PortableHost } from "../../src/host/portable/host.ts";
import { buildForNode } from "../library/support.ts";
import { testWith } from "../support/needs.ts";
import { run, scratch } from "../support/process.ts";
import { checkOn, CONTRACT } from "./contract.ts";

for (const [kind, Host] of [["Linux", LinuxProgramHost], ["portable", PortableHost]]) {
  for (const [name, check] of Object.entries(CONTRACT)) {
    Deno.test(`${kind} host: ${name}`, () => checkOn(new Host(), check));
  }
}

testWith(["node"], "portable host: all the same under Node", async () => {
  using folder = scratch();
  await buildForNode(folder.path, "tests/host/contract_on_node.ts");
  folder.write("package.json", '{"type": "module"}');
  const { code, stdout, stderr } = await run(["node", `${folder.path}/contract_on_node.js`]);
  assert.deepEqual([code, stdout.trim().split("\n")], [0, Object.keys(CONTRACT)], stderr);
});
