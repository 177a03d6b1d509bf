/** A listening TCP socket of `node:net`. Of a port that cannot be had, the loop is told later. */

import { on } from "node:events";
import { createServer, type Socket } from "node:net";
import { canonicalAddress, type Endpoint, formatEndpoint } from "../../base/address.ts";
import type { TcpConnection, TcpListener } from "../host.ts";
import type { EventLoop } from "./event_loop.ts";
import { systemError } from "./runtime.ts";

function connectionOf(socket: Socket, close: () => void): TcpConnection {
  const chunks: AsyncIterator<Uint8Array> = socket.iterator({ destroyOnReturn: false });
  let unread: Uint8Array = new Uint8Array(0);
  return {
    from: canonicalAddress(socket.remoteAddress ?? "") ?? "::",
    async read(into): Promise<number | null> {
      if (unread.length === 0) unread = (await chunks.next()).value ?? unread;
      const part = unread.subarray(0, into.length);
      into.set(part);
      unread = unread.subarray(part.length);
      return part.length || null;
    },
    write: (bytes) =>
      new Promise((resolve, reject) =>
        socket.write(bytes, (error) => error ? reject(error) : resolve(bytes.length))
      ),
    closeWrite: () => new Promise((resolve) => socket.end(resolve)),
    close,
  };
}

export function listenTcp(loop: EventLoop, local: Endpoint): TcpListener {
  const action = `cannot listen on ${formatEndpoint(local)}`;
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    // The next read or write meets the same error.
    socket.on("error", () => {});
    const close = loop.own((closed) => {
      socket.destroy();
      closed();
    });
    server.emit("accepted", connectionOf(socket, close));
  });
  const closing = new AbortController();
  const accepted = on(server, "accepted", { signal: closing.signal });
  server.on("error", (error) =>
    loop.call(() => {
      throw systemError(error, action);
    }));
  server.listen({ host: local.address, port: local.port, exclusive: true });
  return {
    async accept(): Promise<TcpConnection> {
      const next = await accepted.next().catch((error) => {
        throw systemError(error, action);
      });
      if (next.done) throw systemError(new Error("it is closed"), action);
      return next.value[0];
    },
    close: loop.own((closed) => {
      closing.abort();
      server.close(() => closed());
    }),
  };
}
