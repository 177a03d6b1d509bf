/** The arm64 package follows time and serves it, plain and with NTS. */

import { createAuthority } from "../support/certificates.ts";
import { eventually, NTPD, run, scratch, sleep, startDaemon } from "../support/process.ts";
import {
  boot,
  GUEST,
  must,
  packInitramfs,
  PATIENCE,
  report,
  SECOND_SERVER,
  SERVER,
} from "./emulator.ts";

const CONFIGURATION = `
server ${SERVER} nts iburst minpoll 1 maxpoll 1
server ${SECOND_SERVER} iburst minpoll 1 maxpoll 1
nts enable ca /etc/ca cert /etc/cert key /etc/key cookie /tmp/cookies
restrict default
`;

const START = `
mount -t proc proc /proc; mount -t sysfs sys /sys; mkdir -m 1777 /tmp
ip link set lo up; ip addr add ${GUEST}/24 dev eth0; ip link set eth0 up
DENO_DIR=/proc/none /usr/sbin/ntpd -n -g -u 100 --seccomp
poweroff -f`;

async function check(what, args, isRight) {
  let printed = "";
  const attempt = async () => {
    await sleep(2);
    const { stdout, stderr } = await run([...NTPD, ...args]);
    printed = (stdout + stderr).trim();
    return isRight(stdout);
  };
  report(await eventually(attempt, 240).catch(() => false), `arm64 ${what}\n${printed}`);
}

export async function tryArm64({ machine, work, log, deb }) {
  using folder = scratch();
  const { ca, issue } = await createAuthority(folder);
  const [ours, theirs] = [await issue(`IP:${SERVER}`), await issue(`IP:${GUEST}`)];
  const root = `${work}/initramfs`;
  await must(["cp", "-al", `${machine}/initramfs`, root]);
  await must(["dpkg", "-x", deb, root]);
  for (const [name, path] of Object.entries({ ca, ...theirs })) {
    Deno.copyFileSync(path, `${root}/etc/${name}`);
  }
  Deno.writeTextFileSync(`${root}/etc/ntp.conf`, CONFIGURATION);
  const initrd = await packInitramfs(root, START);

  await using _upstream = await startDaemon(
    `tos orphan 3 orphanwait 0\nnts enable cert ${ours.cert} key ${ours.key} cookie cookies`,
    { on: {} },
  );
  await using guest = boot([
    ...["qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a72", "-serial", "stdio"],
    ...["-kernel", `${machine}/vmlinuz`, "-initrd", initrd, "-append", "quiet panic=-1"],
  ], log);
  await guest.waitFor(/ is running|Power down/, PATIENCE);

  const isRight = (text) =>
    / s4 /.test(text) && Math.abs(/ ([-+]\d+\.\d+) \+\/-/.exec(text)[1]) < 0.05;
  await check("serves the right time", ["sntp", GUEST], isRight);
  await check("serves it with NTS", ["sntp", "--nts", "--ca", ca, GUEST], isRight);
  await check(
    "follows a server with NTS and one without",
    ["ntpq", "-pn", GUEST],
    (text) => text.match(/^[*+]192/gm)?.length === 2,
  );
  const step = /clock_step\D*(\d+)/.exec(guest.output)?.[1];
  report(step >= 499 && step < 520, `arm64 has stepped its kernel's clock, by ${step} s`);
}
