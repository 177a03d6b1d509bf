/** `ntpd --check` on files whose lines are right, but that the daemon may not start with. */

import assert from "node:assert/strict";
import { createAuthority } from "../support/certificates.ts";
import { testWith } from "../support/needs.ts";
import { NTPD, run, scratch } from "../support/process.ts";

function checker(folder) {
  return async (text, code, pattern, flags = []) => {
    const path = folder.write("ntp.conf", `tos orphan 5\n${text}\n`);
    const result = await run([...NTPD, "--check", "-c", path, ...flags]);
    assert.match(result.stderr, pattern, text);
    assert.equal(result.code, code, text);
  };
}

testWith(["openssl"], "--check tries the certificates and keys of NTS", async () => {
  using folder = scratch();
  const check = checker(folder);
  const { ca, issue } = await createAuthority(folder);
  const [own, other] = [await issue("DNS:a.example"), await issue("DNS:b.example")];
  const server = `nts enable cookie ${folder.path}/cookies cert ${own.cert}`;
  await check(`${server} key ${own.key}\nserver a.example nts ca ${ca}`, 0, /^$/);
  assert.throws(() => folder.read("cookies"), Deno.errors.NotFound);
  await check(`${server} key ${other.key}`, 1, /error: .* will not start: .* is not the key of/);
  await check(`${server} key ${own.key} tlsciphersuites NONE`, 1, /will not start: .*"NONE"/);
  await check(`${server} key ${folder.path}/absent`, 0, /warning: the daemon will not start/);
  await check(`server a.example nts ca ${own.key}`, 0, /warning: an NTS source will get no time/);
});

Deno.test("--check tries the keys of Autokey", async () => {
  using folder = scratch();
  const check = checker(folder);
  const crypto = `keysdir ${folder.path}\ncrypto host alice pw`;
  await check(`${crypto} secret`, 0, /warning: .* will not start: .*ntpkey_host_alice is missing/);
  await run([...NTPD, ..."ntp-keygen -m 512 -s alice -p secret".split(" ")], { cwd: folder.path });
  await check(`${crypto} secret`, 0, /^$/);
  await check(`${crypto} other`, 1, /error: .* will not start: .*the password is wrong/);
});

Deno.test("--check looks for the user and the jail", async () => {
  using folder = scratch();
  const check = checker(folder);
  await check("", 0, /^$/, ["-u", "root", "-i", folder.path]);
  await check("", 1, /will not start: there is no user "no-such-user"/, ["-u", "no-such-user"]);
  await check("", 1, /will not start: there is no directory/, ["-i", `${folder.path}/absent`]);
});
