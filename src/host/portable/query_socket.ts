/** A socket for asking one daemon, which is read by waiting. */

import type { Endpoint } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { QuerySocket } from "../machine.ts";
import { UdpSocket } from "./udp.ts";

/** Beyond this many unread packets, more are dropped, as a kernel would. */
const MAX_WAITING = 1024;

export function openQuerySocket(remote: Endpoint): QuerySocket {
  const waiting: (Uint8Array | SystemError)[] = [];
  let wake = () => {};
  const take = (item: Uint8Array | SystemError) => {
    if (waiting.length < MAX_WAITING) waiting.push(item);
    wake();
  };
  const socket = UdpSocket.connect(remote, { receive: take, refused: take });
  return {
    send: (bytes) => socket.send(bytes, undefined, take),
    async receive(patience): Promise<Uint8Array | undefined> {
      if (waiting.length === 0) {
        const { promise, resolve } = Promise.withResolvers<void>();
        const timer = setTimeout(wake = resolve, Math.ceil(patience * 1000));
        await promise;
        clearTimeout(timer);
      }
      const item = waiting.shift();
      if (item instanceof SystemError) throw item;
      return item;
    },
    close(): void {
      socket.close();
      wake();
    },
  };
}
