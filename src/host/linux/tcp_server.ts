/** A listening TCP socket on the event loop. The runtime's own would wait for the runtime's turns. */

import type { Endpoint } from "../../base/address.ts";
import type { TcpConnection, TcpListener } from "../host.ts";
import { type EventLoop, Ready } from "./event_loop.ts";
import { closeDescriptor, Errno, systemError } from "./libc.ts";
import { acceptStream, endStream, listenStream, receiveNow, sendNow } from "./tcp_socket.ts";

/** A socket on which one call at a time is made, when it would not block. */
class AwaitedSocket {
  #open = true;
  #wake?: () => void;

  constructor(private readonly loop: EventLoop, private readonly descriptor: number) {}

  /** @param attempt Returns undefined if it would block. */
  async when<Result>(events: number, attempt: () => Result | undefined): Promise<Result> {
    for (;;) {
      if (!this.#open) throw systemError("TCP", Errno.EBADF);
      const result = attempt();
      if (result !== undefined) return result;
      await new Promise<void>((resolve) => {
        const watch = this.loop.watch(this.descriptor, () => this.#wake?.(), events);
        const wake = () => {
          watch.cancel();
          resolve();
        };
        // V8 puts a function that is written straight into a field in its old generation.
        this.#wake = wake;
      });
    }
  }

  close(): void {
    this.#wake?.();
    if (this.#open) closeDescriptor(this.descriptor);
    this.#open = false;
  }
}

function connectionOn(loop: EventLoop, descriptor: number, from: Endpoint): TcpConnection {
  const socket = new AwaitedSocket(loop, descriptor);
  return {
    from: from.address,
    read: async (into) => await socket.when(Ready.read, () => receiveNow(descriptor, into)) || null,
    write: (bytes) => socket.when(Ready.write, () => sendNow(descriptor, bytes)),
    closeWrite: async () => void await socket.when(Ready.write, () => endStream(descriptor)),
    close: () => socket.close(),
  };
}

export function listenTcp(loop: EventLoop, local: Endpoint): TcpListener {
  const listener = listenStream(local, { dualStack: true });
  const socket = new AwaitedSocket(loop, listener);
  return {
    async accept() {
      const { descriptor, from } = await socket.when(Ready.read, () => acceptStream(listener));
      return connectionOn(loop, descriptor, from);
    },
    close: () => socket.close(),
  };
}
