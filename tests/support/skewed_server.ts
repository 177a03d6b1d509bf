/** A stratum 1 server that is ahead of this machine: `OFFSET [RATE [PORT [ADDRESS]]]`. */

import { Responder } from "../../src/wasm/responder.ts";
import { add } from "../../src/base/time.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { LinuxHost } from "../../src/host/linux/host.ts";
import { referenceIdOf } from "../../src/wire/packet.ts";

const [offset, rate = 0, port = 123, address = "0.0.0.0"] = Deno.args;
const loop = new EventLoop();
const host = new LinuxHost(loop);
const responder = new Responder(host.random(16));
const system = host.clock.now();
const served = add(system, Number(offset));
responder.setClock({ system, served, rate: Number(rate) });
responder.setHeader({
  leap: 0,
  stratum: 1,
  precision: -20,
  rootDelay: 0,
  rootDispersion: 0,
  dispersionRate: 0,
  referenceId: referenceIdOf("TEST"),
  referenceTime: served,
  kissPoll: 3,
});
host.listen({ address, port: Number(port) }, responder, () => {});
loop.after(1800, () => loop.stop());
console.log("ready");
await loop.run();
