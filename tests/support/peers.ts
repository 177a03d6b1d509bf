/** Real chronyd and NTPsec, which never touch the clock here. */

import { PEERS, program } from "./needs.ts";
import { Process, run, scratch } from "./process.ts";

/** The environment in which NTPsec's Python tools find their unpacked library. */
export const NTPSEC_ENV = {
  PYTHONPATH: `${PEERS}/usr/lib/python3/dist-packages`,
  LD_LIBRARY_PATH: `${PEERS}/usr/lib/x86_64-linux-gnu:${PEERS}/usr/lib/x86_64-linux-gnu/ntp`,
};

function owning(files, process) {
  process.folder = files;
  process[Symbol.asyncDispose] = async () => {
    await process.stop();
    files[Symbol.dispose]();
  };
  return process;
}

export const AS_THIS_USER = Deno.uid() === 0 ? ["-u", "root"] : ["-U"];

/** `chronyc(...args)` of the result asks that chronyd. */
export async function startChrony(config, { on } = {}) {
  const files = scratch();
  const socket = `${files.path}/chronyd.sock`;
  const path = files.write(
    "chrony.conf",
    `pidfile ${files.path}/pid\ncmdport 0\nbindcmdaddress ${socket}\n${config}\n`,
  );
  const command = [
    ...on?.prefix ?? [],
    program("chronyd"),
    "-x",
    "-d",
    ...AS_THIS_USER,
    "-f",
    path,
  ];
  const chrony = owning(files, new Process(command));
  chrony.chronyc = async (...args) =>
    (await run([program("chronyc"), "-n", "-h", socket, ...args])).stdout;
  await chrony.waitFor(/Disabled control of system clock/);
  return chrony;
}

/** What `chronyd -Q` on a host says that its clock must gain; undefined if it got no time. */
export async function chronyMeasures(on, directives, seconds = 20) {
  using files = scratch();
  const options = ["-Q", "-t", String(seconds), ...AS_THIS_USER, "-f", "/dev/null"];
  const { stderr } = await on.run([
    program("chronyd"),
    ...options,
    `pidfile ${files.path}/pid`,
    ...directives,
  ]);
  const match = /wrong by (\S+) seconds/.exec(stderr);
  return match ? Number(match[1]) : undefined;
}

/** NTPsec's port is always 123, so it needs a host of its own. */
export async function startNtpsec(config, { on }) {
  const files = scratch();
  const path = files.write("ntp.conf", `disable ntp\ndisable kernel\n${config}\n`);
  const ntpsec = owning(
    files,
    on.start([`${PEERS}/usr/sbin/ntpd`, "-n", "-c", path], { env: NTPSEC_ENV }),
  );
  await ntpsec.waitFor(/Listen normally on .* eth0|Listen normally on .* lo/);
  return ntpsec;
}
