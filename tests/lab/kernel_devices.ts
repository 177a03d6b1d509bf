/** The drivers whose devices only a kernel can make, shown in the simulator instead. */

import { add } from "../../src/base/time.ts";
import { createRig } from "../drivers/rig.ts";

/** Each plugs its device into a rig, and gives the configuration. */
export const KERNEL_DEVICES = {
  pps({ devices, world }) {
    const pps = devices.plug("/dev/pps0");
    devices.everySecond(0, () => pps.pulse());
    world.addServer("192.0.2.9", { offset: 0.02 });
    return "refclock pps minpoll 2\nserver 192.0.2.9 iburst prefer";
  },
  phc({ devices, world, host }) {
    devices.plug("/dev/ptp0").compare = () => {
      const [before, after] = [-5e-7, 5e-7].map((side) => add(host.clock.now(), side));
      return [{ before, time: add(world.now(), 1e-6 * (world.noise.uniform() - 0.5)), after }];
    };
    return "refclock phc path /dev/ptp0";
  },
};

export async function simulate(name) {
  const rig = createRig({ offset: 3.3 });
  const config = KERNEL_DEVICES[name](rig);
  console.log("Only a kernel can make this device, so the daemon runs on a simulated machine,");
  console.log(`whose clock starts 3.3 s fast. The configuration:\n\n${config}\n`);
  const daemon = await rig.start(config);
  for (let seconds = 15; seconds <= 300; seconds += 15) {
    rig.world.run(15);
    for (const line of daemon.logged.splice(0)) console.log(`    log: ${line}`);
    const { stratum, peer } = daemon.system;
    const error = `${(daemon.error() * 1e3).toFixed(4)} ms from true time`;
    console.log(
      `  ${seconds} s: stratum ${stratum}, following ${peer?.name ?? "nothing"}, ${error}`,
    );
    if (stratum === 1 && Math.abs(daemon.error()) < 1e-5) return;
  }
  throw new Error("the daemon did not get there in 300 s");
}
