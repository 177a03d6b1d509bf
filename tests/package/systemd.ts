/** Two boots of Debian with systemd. `guest/checks` runs inside, and says what it finds and needs. */

import { Process, ROOT } from "../support/process.ts";
import {
  BEHIND,
  boot,
  DHCP_SERVER,
  GUEST,
  must,
  packInitramfs,
  PATIENCE,
  report,
  SERVER,
} from "./emulator.ts";

const HERE = `${ROOT}/tests/package/guest`;
/** The console's own delay, on a busy machine. */
const TOLERANCE = 20;

/** The same package with a later version. It is not compressed, which an emulator is slow to undo. */
async function packNewer(deb, work, to) {
  await must(["dpkg-deb", "--raw-extract", deb, `${work}/newer`]);
  await must(["sed", "-i", "s/^Version: .*/&+1/", `${work}/newer/DEBIAN/control`]);
  await must(["dpkg-deb", "-Znone", "--build", `${work}/newer`, to]);
}

async function makeDisk({ machine, work, deb }) {
  const root = `${work}/root`;
  await must(["cp", "-al", `${machine}/root`, root]);
  // A linked file must be replaced, not written over.
  const put = (from, to) => must(["install", "-D", from, `${root}/${to}`]);
  await put(deb, "root/ntpd-ts.deb");
  await packNewer(deb, work, `${root}/root/newer.deb`);
  await put(`${HERE}/checks`, "root/checks");
  await must(["sh", `${HERE}/furnish`, root]);
  await must(["mke2fs", "-q", "-t", "ext4", "-d", root, `${work}/disk`, "2G"]);
}

function nmeaSentence() {
  const [year, month, day, ...time] = new Date().toISOString().split(/\D/);
  const body = `GPRMC,${
    time.slice(0, 3).join("")
  }.00,A,5130.00,N,00000.00,E,0.0,0.0,${day}${month}${year.slice(2)},,`;
  const sum = [...body].reduce((sum, letter) => sum ^ letter.charCodeAt(0), 0);
  return `$${body}*${sum.toString(16).toUpperCase().padStart(2, "0")}\r\n`;
}

/** Plugs a serial adapter into the running machine, and talks as a receiver until the machine ends. */
async function plugInReceiver(work) {
  const send = (socket, text) => socket.write(new TextEncoder().encode(text));
  using line = await Deno.connect({ transport: "unix", path: `${work}/receiver` });
  using monitor = await Deno.connect({ transport: "unix", path: `${work}/monitor` });
  await send(monitor, "device_add usb-serial,chardev=receiver\n");
  // The second is ttyUSB1 only if the first has had time to become ttyUSB0.
  const second = "device_add usb-serial,chardev=silent,always-plugged=on\n";
  setTimeout(() => send(monitor, second).catch(() => {}), 5000);
  while (await send(line, nmeaSentence()).catch(() => 0)) {
    await new Promise((resolve) => setTimeout(resolve, 1000 - Date.now() % 1000));
  }
}

export async function tryUnderSystemd({ machine, work, log, deb }) {
  await makeDisk({ machine, work, deb });
  await must(["cp", "-al", `${machine}/initramfs`, `${work}/initramfs`]);
  const initrd = await packInitramfs(
    `${work}/initramfs`,
    `mkdir /new; until mount -t ext4 /dev/vda /new; do sleep 1; done; exec switch_root /new /sbin/init`,
  );
  Deno.writeTextFileSync(
    `${work}/udhcpd.conf`,
    `interface guest0\nstart ${GUEST}\nend ${GUEST}\nmax_leases 1\nlease_file ${work}/leases
pidfile ${work}/udhcpd.pid\noption subnet 255.255.255.0\noption ntpsrv ${DHCP_SERVER}\n`,
  );
  await using _dhcp = new Process([
    `${machine}/initramfs/bin/busybox`,
    "udhcpd",
    "-f",
    `${work}/udhcpd.conf`,
  ]);

  for (const stage of ["install", "reboot"]) {
    await using _time = new Process([
      Deno.execPath(),
      "run",
      "--allow-ffi",
      `${ROOT}/tests/support/skewed_server.ts`,
      "0",
    ]);
    let finished = false;
    const onLine = (line) => {
      const [, word, rest] = /@@ (\S+) ?(.*)/.exec(line) ?? [];
      if (word === "ok" || word === "failed") report(word === "ok", rest);
      if (word === "plug") plugInReceiver(work).catch((error) => report(false, error.message));
      if (word === "done") finished = true;
      if (word !== "clock" || stage !== "reboot") return;
      const [when, time] = rest.split(" ");
      const behind = Date.now() / 1000 - time;
      const expected = when === "before" ? BEHIND : 0;
      const moment = when === "before" ? "before the daemon starts" : "at time-sync.target";
      report(
        Math.abs(behind - expected) < TOLERANCE,
        `${moment} the clock is ${behind.toFixed(1)} s behind ${SERVER}`,
      );
    };
    const options =
      `console=ttyS0 quiet panic=-1 net.ifnames=0 systemd.show_status=0 stage=${stage}`;
    await using guest = boot(
      [
        ...["qemu-system-x86_64", "-cpu", "Nehalem", "-bios", "qboot.rom", "-usb"],
        ...["-kernel", `${machine}/vmlinuz`, "-initrd", initrd, "-append", options],
        ...["-device", "e1000e,romfile="],
        ...["-drive", `file=${work}/disk,format=raw,if=virtio,cache=unsafe`],
        ...[
          "-serial",
          "stdio",
          "-serial",
          "null",
          "-monitor",
          `unix:${work}/monitor,server,nowait`,
        ],
        ...["-chardev", `socket,id=receiver,path=${work}/receiver,server=on,wait=off`],
        ...["-chardev", "null,id=silent"],
      ],
      log,
      onLine,
    );
    await guest.finish(PATIENCE);
    report(finished, `the boot called "${stage}" ran to its end`);
  }
}
