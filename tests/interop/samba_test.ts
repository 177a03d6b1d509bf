/** MS-SNTP with a real domain controller, if `SAMBA_ROOT` names the root of Samba's files. */

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { decodeHeader, Mode } from "../../src/wire/packet.ts";
import { checksum, memberRequest } from "../mssntp/support.ts";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, scratch, startDaemon } from "../support/process.ts";

const SAMBA_ROOT = Deno.env.get("SAMBA_ROOT");
const PASSWORD = "Machine-1234-secret";
/** Sends the packet in hexadecimal, and prints the reply if one comes. */
const ASK = `
import socket, sys
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM); s.settimeout(3)
s.sendto(bytes.fromhex(sys.argv[2]), (sys.argv[1], 123)); print(s.recv(999).hex())`;

/** In a mount namespace, where an unpacked Samba is at its usual paths and /run is its own. */
function withSamba(...command) {
  const overlay = SAMBA_ROOT === "/"
    ? ""
    : 'mount -t overlay -o lowerdir="$0/usr:/usr" none /usr &&';
  const script = `${overlay} mount -t tmpfs none /run && mkdir /run/samba && exec "$@"`;
  return ["unshare", "-m", "sh", "-c", script, SAMBA_ROOT, ...command];
}

async function signsThroughSamba() {
  await using network = await createNetwork(2);
  const [controller, member] = network.hosts;
  using folder = scratch();
  const [settings, signd] = [`${folder.path}/etc/smb.conf`, `${folder.path}/signd`];
  const tool = async (...args) => {
    const result = await controller.run(withSamba("samba-tool", ...args), { seconds: 600 });
    assert.equal(result.code, 0, result.stderr);
    return result.stdout;
  };
  await tool(
    ..."domain provision --realm=EXAMPLE.TEST --domain=EXAMPLE --host-name=dc".split(" "),
    "--dns-backend=NONE",
    `--targetdir=${folder.path}`,
    "--option=vfs objects = dfs_samba4 acl_xattr xattr_tdb",
    `--option=log file = ${folder.path}/log`,
  );
  await tool("computer", "create", "PC1", "-s", settings);
  await tool("user", "setpassword", "PC1$", `--newpassword=${PASSWORD}`, "-s", settings);
  const rid = /objectSid: .*-(\d+)/.exec(await tool("computer", "show", "PC1", "-s", settings))[1];

  await using daemon = await startDaemon(
    `tos orphan 5 orphanwait 0\nntpsigndsocket ${signd}\nrestrict ${member.address} mssntp`,
    { on: controller },
  );
  const ask = async (request) => {
    const { stdout } = await member.run([
      "python3",
      "-c",
      ASK,
      controller.address,
      request.toHex(),
    ]);
    return Uint8Array.fromHex(stdout.trim());
  };
  for (const mode of [Mode.client, Mode.active]) {
    await using samba = controller.start(withSamba(
      ..."samba --foreground --debug-stdout --model=single --maximum-runtime=300".split(" "),
      `--configfile=${settings}`,
      "--option=server services = ntp_signd",
      `--option=ntp signd socket directory = ${signd}`,
    ));
    await eventually(() => existsSync(`${signd}/socket`) || assert.fail(samba.output), 60);
    // No account, and the administrator's, which is no computer's.
    for (const refused of [99999, 500]) assert.equal((await ask(memberRequest(refused))).length, 0);
    const reply = await ask(memberRequest(Number(rid), { mode }));
    assert.equal(reply.length, 68, daemon.output + samba.output);
    assert.deepEqual(reply.subarray(52), checksum(PASSWORD, reply));
    assert.deepEqual([decodeHeader(reply).stratum, decodeHeader(reply).origin], [5, 7n]);
    await samba.stop();
    Deno.removeSync(`${signd}/socket`);
  }
}

const NAME = "a reply that Samba has signed verifies with the machine account's key";
if (SAMBA_ROOT) testWith(["namespaces", "python3"], NAME, signsThroughSamba);
else Deno.test.ignore(`${NAME} (needs SAMBA_ROOT)`, () => {});
