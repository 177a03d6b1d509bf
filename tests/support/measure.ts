/** Prints, as JSON, each server's offset by the quickest of a few exchanges; null if it has no time. */

import { measure } from "../../src/base/time.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { connectUdp } from "../../src/host/linux/udp.ts";
import { decodeHeader, encodeHeader, Leap, Mode } from "../../src/wire/packet.ts";

const EXCHANGES = 8;
const loop = new EventLoop();
const samples = Deno.args.map(() => []);

for (const [index, address] of Deno.args.entries()) {
  let sent;
  const ask = () =>
    connection.send(
      encodeHeader({ version: 4, mode: Mode.client, transmit: 1n }),
      (time) => sent = time,
    );
  const connection = connectUdp(loop, { address, port: 123 }, ({ bytes, arrival }) => {
    const { leap, receive, transmit } = decodeHeader(bytes);
    samples[index].push({ ...measure([sent, receive, transmit, arrival]), leap });
    if (samples[index].length < EXCHANGES) ask();
    else if (samples.every(({ length }) => length === EXCHANGES)) loop.stop();
  });
  ask();
}
loop.after(3, () => loop.stop());
await loop.run();
const best = (list) =>
  list.filter(({ leap }) => leap !== Leap.unknown).sort((a, b) => a.delay - b.delay)[0];
console.log(JSON.stringify(samples.map((list) => best(list)?.offset)));
