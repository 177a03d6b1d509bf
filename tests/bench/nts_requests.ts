/** `CA`: exchanges keys with 127.0.0.1, and turns the 48-byte headers on stdin into NTS requests. */

import { Session } from "../../src/nts/session.ts";
import { exchangeOnce } from "../../src/nts/one_shot.ts";
import { EventLoop } from "../../src/host/linux/event_loop.ts";
import { LinuxHost } from "../../src/host/linux/host.ts";
import { eventually } from "../support/process.ts";

/** Each has keys of its own, as different clients have. */
const CLIENTS = 32;

const loop = new EventLoop();
loop.run();
const target = { name: "127.0.0.1", address: "127.0.0.1", ca: Deno.args[0], timeout: 5 };
const grants = [];
while (grants.length < CLIENTS) {
  grants.push(
    await eventually(async () => {
      const result = await exchangeOnce(new LinuxHost(loop), target);
      if (result.error) throw new Error(result.error);
      return result;
    }),
  );
}
loop.stop();

const headers = await new Response(Deno.stdin.readable).bytes();
const random = (length) => crypto.getRandomValues(new Uint8Array(length));
for (let index = 0; index < headers.length / 48; index++) {
  const { keys, cookies } = grants[index % CLIENTS];
  const header = headers.subarray(48 * index, 48 * index + 48);
  console.log(new Session(keys, cookies, random).seal(header).toHex());
}
