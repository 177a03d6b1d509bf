/** What the lab can put behind each driver. */

import { SHM_KEY, ShmTime } from "../../drivers/shm.ts";
import { add } from "../../src/base/time.ts";
import { systemTime } from "../../src/host/linux/clock.ts";
import { bindLibc } from "../../src/host/linux/libc.ts";
import { attachSegment } from "../../src/host/linux/shared_memory.ts";
import { writeShm } from "../drivers/sim_devices.ts";
import { freePort } from "../support/process.ts";
import { play } from "./play.ts";
import { everySecond, now, Pty, until } from "./pty.ts";
import { lineFor, RECEIVERS } from "./receivers.ts";
import { sendDatagram } from "./sock.ts";
import { chu, heath, sockSample, telephone } from "./timecodes.ts";

const libc = bindLibc({
  shmget: { parameters: ["i32", "usize", "i32"], result: "i32" },
  shmctl: { parameters: ["i32", "i32", "pointer"], result: "i32" },
});
const IPC_RMID = 0;
const EARLY = 0.04;

/** An offset of a little more than `EARLY`, which makes it `second` of a minute now. */
const aheadAt = (second) => (second + 60 - Math.floor(now()) % 60) % 60 + EARLY;

function ticking(stack, action) {
  everySecond(EARLY, action, () => stack.disposed);
}

export function startHeath(path, ahead) {
  const radio = new Pty(path, (text) => text === "T" && radio.write(heath(now() + ahead)));
  return radio;
}

export async function broadcastChu(modem, ahead) {
  for (let second = Math.floor(now() + ahead); !modem.ended; second++) {
    await until(second - ahead);
    for (const [index, byte] of chu(second).entries()) {
      await until(second - ahead + 0.5 - (9 - index) * 11 / 300);
      modem.write(Uint8Array.of(byte));
    }
  }
}

/** A modem that reaches NIST. Its `heard` is all that has been written to it. */
export function startModem(path, ahead) {
  const modem = new Pty(path, (text) => {
    modem.heard += text;
    if (text.endsWith("\r")) modem.write(/ATDT/.test(text) ? "\r\nCONNECT 9600\r\n" : "\r\nOK\r\n");
  });
  modem.heard = "";
  modem.everySecond(
    ahead,
    (second) => /ATDT/.test(modem.heard) && modem.write(telephone(second).NIST),
  );
  return modem;
}

const serial = (receiver) => (path, stack) => {
  const ahead = receiver.slow ? aheadAt(5) : EARLY;
  stack.use(play(receiver, [path], ahead));
  const remark = receiver.slow ? "DCF77 takes two minutes to give the time." : undefined;
  return { config: `${lineFor(receiver)} path ${path} minpoll 1`, ahead, remark };
};

/**
 * Each starts a device at `path`, which `stack` will end. It gives the lines of the configuration,
 * and how far `ahead` of the system clock the device is.
 */
export const DEVICES = {
  ...Object.fromEntries(Object.entries(RECEIVERS).map(([name, each]) => [name, serial(each)])),
  generic: serial(RECEIVERS["meinberg-standard"]),
  jjy: serial(RECEIVERS["jjy-tristate"]),
  spectracom: serial(RECEIVERS["spectracom-2"]),
  local: () => ({ config: "refclock local stratum 0", ahead: 0 }),
  heath(path, stack) {
    stack.use(startHeath(path, 7));
    return {
      config: `refclock heath path ${path} minpoll 2 time1 0.05`,
      ahead: 7,
      tolerance: 0.05,
    };
  },
  chu(path, stack) {
    const ahead = aheadAt(24);
    broadcastChu(stack.use(new Pty(path)), ahead);
    return {
      config: `refclock chu path ${path}`,
      ahead,
      remark: "CHU gives the time once a minute.",
    };
  },
  acts(path, stack) {
    stack.use(startModem(path, EARLY));
    // Until a second call shows the frequency, the error bound grows fast.
    return {
      config: `refclock acts path ${path} prefer\nphone ATDT5550100\ntos maxdist 8`,
      ahead: EARLY,
    };
  },
  sock(path, stack) {
    ticking(stack, () => sendDatagram(path, sockSample(now(), EARLY)));
    return { config: `refclock sock path ${path} minpoll 1`, ahead: EARLY };
  },
  shm(_, stack) {
    // A segment that exists may be a real daemon's.
    let unit = 200;
    while (libc.shmget(SHM_KEY + unit, 0n, 0) >= 0) unit++;
    const { words } = attachSegment(SHM_KEY + unit, ShmTime.size, 0o600);
    stack.defer(() => libc.shmctl(libc.shmget(SHM_KEY + unit, 0n, 0), IPC_RMID, null));
    ticking(stack, () => {
      const stamp = systemTime();
      writeShm(words, { time: add(stamp, EARLY), stamp });
    });
    return { config: `refclock shm unit ${unit} mode 1 minpoll 1`, ahead: EARLY };
  },
  gpsd(_, stack) {
    const port = freePort();
    const listener = stack.use(Deno.listen({ hostname: "127.0.0.1", port }));
    listener.accept().then((connection) => {
      stack.use(connection);
      ticking(stack, (second) => {
        const stamp = now();
        const clock = { clock_sec: Math.floor(stamp), clock_nsec: Math.floor(stamp % 1 * 1e9) };
        const reports = [
          { class: "TPV", mode: 3, time: new Date(second * 1000) },
          { class: "TOFF", real_sec: second, real_nsec: 0, ...clock },
        ].map((report) => `${JSON.stringify({ ...report, device: "/dev/gps0" })}\r\n`);
        connection.write(new TextEncoder().encode(reports.join(""))).catch(() => {});
      });
    }, () => {});
    return { config: `refclock gpsd path 127.0.0.1:${port}:/dev/gps0 minpoll 1`, ahead: EARLY };
  },
};
