/**
 * ntpdig, ntptrace and ntptime beside NTPsec's and, if `REFERENCE_NTPD` names a directory that has
 * it, ntpdate beside that of ntpd 4.2.8. Both ask one server, and none may set the clock.
 */

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { PEERS, program, testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { NTPSEC_ENV } from "../support/peers.ts";
import { NTPD, scratch, startDaemon } from "../support/process.ts";

const NTPDATE = `${Deno.env.get("REFERENCE_NTPD")}/ntpdate`;
const ORPHAN = "tos orphan 1 orphanwait 0";

/** Without numbers, their signs and padding, and the product's name. */
function shapeOf(text) {
  return text.replace(/ntpsec-[\d.]+|ntpd-ts-[\d.]+|(?<=: )ntpdate \d.*/g, "VERSION")
    .replace(/\b[\da-f]{8}\.[\da-f]+\b/g, "N").replace(/[-+]?\d+(\.\d+)?/g, "N")
    .replace(/(N|,|^) +/gm, "$1 ");
}

async function assertAlike(on, original, line, env) {
  const [name, ...args] = line.split(" ");
  const [ours, theirs] = [
    await on.run([...NTPD, name, ...args]),
    await on.run([...original, ...args], { env }),
  ];
  const seen = ({ code, stdout, stderr }) => [code, shapeOf(stdout), shapeOf(stderr)];
  assert.deepEqual(seen(ours), seen(theirs), line);
  return ours.stdout;
}

testWith(
  ["namespaces", "python3", "ntpdig", "ntptrace", "ntptime"],
  "ntpdig, ntptrace and ntptime print what NTPsec's do",
  async () => {
    await using network = await createNetwork(2);
    const [primary, here] = network.hosts;
    await using _primary = await startDaemon(`${ORPHAN}\nrestrict ${here.address}`, {
      on: primary,
    });
    await using daemon = await startDaemon(`server ${primary.address} minpoll -2 maxpoll -2`, {
      on: here,
    });
    const env = { ...NTPSEC_ENV, PATH: `${PEERS}/usr/bin:${Deno.env.get("PATH")}` };
    const compare = (line) => assertAlike(here, [program(line.split(" ")[0])], line, env);
    await daemon.waitFor(/clock_sync/);
    assert.match(
      await compare("ntptrace -n"),
      /^127.0.0.1: stratum 2, .*\n192.0.2.1: stratum 1, .*, refid '\w+'\n$/,
    );
    await compare("ntpdig -d 192.0.2.1");
    assert.equal(JSON.parse(await compare("ntpdig -j -4 localhost")).stratum, 2);
    await compare("ntptime -r");
    await compare("ntptime -j");
  },
);

async function compareNtpdate() {
  await using network = await createNetwork(3);
  const [server, unsynchronised, here] = network.hosts;
  using folder = scratch();
  const keys = folder.write("keys", "1 MD5 secret\n");
  await using _server = await startDaemon(`${ORPHAN}\nkeys ${keys}\ntrustedkey 1`, { on: server });
  await using _other = await startDaemon("", { on: unsynchronised });
  for (
    const line of [
      "-q 192.0.2.1",
      "-qvb -p1 -o3 192.0.2.1",
      "-q -p1 192.0.2.2",
      "-q -p1 -t1 192.0.2.9",
      "-qs -p1 192.0.2.1",
      "-d -p1 192.0.2.1",
      "-d -p1 192.0.2.2",
      "-d -p2 -B -e0.001 192.0.2.1",
      `-q -p1 -a1 -k${keys} 192.0.2.1`,
    ]
  ) await assertAlike(here, [NTPDATE], `ntpdate ${line}`);
  await assertAlike(server, [NTPDATE], "ntpdate 192.0.2.2");
}

const NAME = "ntpdate prints what the original does";
if (existsSync(NTPDATE)) testWith(["namespaces"], NAME, compareNtpdate);
else Deno.test.ignore(`${NAME} (needs REFERENCE_NTPD)`, () => {});
