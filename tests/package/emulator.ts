/** An emulated machine on a link to this network namespace, and the record of what was checked. */

import { run as must } from "../../packaging/build/shell.ts";
import { Process } from "../support/process.ts";

export { must };

/** This side has three addresses, so that one server can stand for three. */
export const [SERVER, GUEST, SECOND_SERVER, DHCP_SERVER] = [1, 2, 3, 4].map((n) => `192.0.2.${n}`);
/** How far the machine's real-time clock is behind at each boot. */
export const BEHIND = 500;
/** An emulator on a busy machine is very slow. */
export const PATIENCE = 1800;

export const failures = [];

export function report(ok, what) {
  const seconds = String(Math.round(performance.now() / 1000)).padStart(4);
  console.log(`${seconds} s ${ok ? "ok" : "FAILED"}: ${what}`);
  if (!ok) failures.push(what);
}

export async function createLink() {
  await must(["ip", "-batch", "-"], {
    input: [
      "link set lo up",
      "tuntap add guest0 mode tap",
      ...[SERVER, SECOND_SERVER, DHCP_SERVER].map((address) => `addr add ${address}/24 dev guest0`),
      "link set guest0 up\n",
    ].join("\n"),
  });
}

/** Packs a copy of the machine's initramfs, with `script` run once its modules are in. */
export async function packInitramfs(folder, script) {
  const init = `#!/bin/busybox sh
/bin/busybox mkdir -p /sbin /usr/bin /usr/sbin /proc /sys /dev
/bin/busybox --install -s /bin
for module in $(cat /modules/order); do insmod /modules/$module; done
mount -t devtmpfs dev /dev
${script}\n`;
  Deno.writeTextFileSync(`${folder}/init`, init, { mode: 0o755 });
  await must(["sh", "-c", "find . | cpio -o -H newc --quiet >../initrd"], { cwd: folder });
  return `${folder}/../initrd`;
}

/** Starts QEMU. `onLine` is given each line of the console as it comes, and `log` gets them all. */
export function boot(command, log, onLine = () => {}) {
  const clock = new Date(Date.now() - BEHIND * 1000).toISOString().slice(0, 19);
  const machine = new Process([
    ...command,
    ...["-m", "1536", "-nodefaults", "-display", "none", "-no-reboot", "-rtc", `base=${clock}`],
    ...["-netdev", "tap,id=link,ifname=guest0,script=no,downscript=no"],
    ...["-device", "virtio-net-pci,netdev=link,romfile="],
  ]);
  let read = 0;
  const follow = () => {
    const text = machine.stdout.slice(read, machine.stdout.lastIndexOf("\n") + 1);
    if (!text) return;
    read += text.length;
    Deno.writeTextFileSync(log, text, { append: true });
    for (const line of text.split(/\r*\n/)) onLine(line);
  };
  const timer = setInterval(follow, 200);
  machine.ended.then(({ stderr }) => {
    clearInterval(timer);
    follow();
    if (stderr) Deno.writeTextFileSync(log, stderr, { append: true });
  });
  return machine;
}
