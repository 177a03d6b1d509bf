/** Asks a daemon on this machine the time, as a client would. */

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { measure } from "../../src/base/time.ts";
import { systemTime } from "../../src/host/linux/clock.ts";
import { decodeHeader, encodeHeader, Mode, referenceText } from "../../src/wire/packet.ts";

/** The quickest of a few exchanges: its header, `refid`, and `offset` from the system clock. */
export async function query(port) {
  const socket = createSocket("udp4");
  const answers = [];
  try {
    while (answers.length < 4) {
      const transmit = systemTime();
      socket.send(encodeHeader({ version: 4, mode: Mode.client, transmit }), port, "127.0.0.1");
      const [bytes] = await once(socket, "message", { signal: AbortSignal.timeout(2000) });
      const arrival = systemTime();
      const header = decodeHeader(bytes);
      const refid = referenceText(header.referenceId);
      const times = measure([transmit, header.receive, header.transmit, arrival]);
      answers.push({ ...header, ...times, refid });
    }
  } finally {
    socket.close();
  }
  return answers.sort((a, b) => a.delay - b.delay)[0];
}
