import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { MAN_PAGES, manPageText } from "../../packaging/build/man_pages.ts";
import { usage } from "../../src/host/linux/command_line.ts";
import { FLAGS } from "../../src/tools/ntpd/flags.ts";
import { PROGRAMS } from "../../src/tools/programs.ts";
import { testWith } from "../support/needs.ts";
import { NTPD, ROOT, run, scratch } from "../support/process.ts";

const PACKAGING = `${ROOT}/packaging`;

Deno.test("every program has a man page, whose page of the manual is there", () => {
  assert.deepEqual(Object.keys(PROGRAMS).filter((name) => !MAN_PAGES[name]), []);
  for (const name of Object.keys(MAN_PAGES)) {
    assert.doesNotMatch(manPageText(name), /^\|.*\|$|\]\(\S+\.md/m, name);
  }
  const page = manPageText("ntpd", usage("ntpd [FLAG...]", FLAGS));
  for (const name of Object.keys(FLAGS)) assert.match(page, new RegExp(`--${name}\\b.*\n: `));
  assert.match(manPageText("ntp.conf"), /^`driftfile .*\n: /m);
});

testWith(["systemd-analyze"], "systemd finds nothing wrong with the units", async () => {
  using folder = scratch();
  const units = [...Deno.readDirSync(PACKAGING)]
    .filter(({ name }) => /\.(service|timer|path)$/.test(name))
    .map(({ name }) => {
      const text = Deno.readTextFileSync(`${PACKAGING}/${name}`);
      return folder.write(name, text.replace(/^ExecStart=\S+/m, "ExecStart=/bin/true"));
    });
  const { code, stderr } = await run(["systemd-analyze", "verify", "--man=no", ...units]);
  assert.deepEqual([code, stderr.split("\n").filter((line) => line.includes("ntpd-ts"))], [0, []]);
});

Deno.test("a DHCP lease becomes server lines and nothing else, and reloads only on a change", async () => {
  using folder = scratch();
  Deno.chmodSync(folder.write("systemctl", `#!/bin/sh\necho "$@" >>${folder.path}/calls\n`), 0o755);
  const env = { PATH: `${folder.path}:/usr/bin:/bin`, NTPD_TS_SOURCEDIR: `${folder.path}/sources` };
  const script = folder.write(
    "dhcp-servers",
    Deno.readTextFileSync(`${PACKAGING}/scripts/dhcp-servers`).replaceAll(
      "/etc/default",
      folder.path,
    ),
  );
  const offer = async (servers) => {
    const { code, stderr } = await run(["sh", script, "../eth0", servers], { env });
    assert.equal(code, 0, stderr);
  };
  const [file, servers] = [
    "sources/.._eth0.sources",
    '192.0.2.1 2001:db8::1\n"a" * -4 127.127.1.0',
  ];
  await offer(servers);
  await offer(servers);
  assert.equal(folder.read(file), "server 192.0.2.1 iburst\nserver 2001:db8::1 iburst\n");
  folder.write("ntpd-ts", "DHCP_SUFFICES=yes");
  await offer("192.0.2.1");
  assert.equal(folder.read(file), "server 192.0.2.1 iburst\ntos minsane 1\n");
  folder.write("ntpd-ts", "DHCP_SUFFICES=yes IGNORE_DHCP=yes");
  await offer("192.0.2.1");
  assert(!existsSync(`${folder.path}/${file}`));
  assert.equal(folder.read("calls"), "--no-block reload ntpd-ts.service\n".repeat(3));
});

Deno.test("pruning removes old statistics that have a date, and no other file", async () => {
  using folder = scratch();
  const kept = ["loopstats", "notes.20200101", "peerstats.20200101.keep"];
  for (const name of [...kept, "loopstats.20200101", "rawstats.2020W01"]) {
    Deno.utimeSync(folder.write(name, ""), 0, 0);
  }
  folder.write("loopstats.20200102", "");
  const config = folder.write("ntp.conf", `statsdir ${folder.path}\n`);
  Deno.chmodSync(folder.write("ntpd", `#!/bin/sh\nexec ${NTPD.join(" ")} "$@"\n`), 0o755);
  const env = { PATH: `${folder.path}:/usr/bin:/bin`, NTPD_OPTS: `-g -c ${config}` };
  assert.equal((await run([`${PACKAGING}/scripts/prune-statistics`], { env })).code, 0);
  assert.deepEqual(
    Array.from(Deno.readDirSync(folder.path), ({ name }) => name).sort(),
    [...kept, "loopstats.20200102", "ntp.conf", "ntpd"].sort(),
  );
});

testWith(["script"], "on a terminal, a user with no home hears nothing from Deno", async () => {
  const { stdout } = await run(["script", "-qec", "bin/ntpd --version", "/dev/null"], {
    cwd: ROOT,
    env: { DENO_DIR: "/proc/none", NPM_CONFIG_REGISTRY: "http://127.0.0.1:1" },
  });
  assert.match(stdout, /^ntpd \(ntpd-ts\) \S+\r\n$/);
});
