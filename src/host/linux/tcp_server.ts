/** A listening TCP socket. It is Deno's own, since nothing on it needs a kernel timestamp. */

import type { Endpoint } from "../../base/address.ts";
import type { TcpListener } from "../host.ts";

export function listenTcp({ address, port }: Endpoint): TcpListener {
  const listener = Deno.listen({ hostname: address, port });
  return {
    async accept() {
      const connection = await listener.accept();
      return {
        from: connection.remoteAddr.hostname,
        read: (into) => connection.read(into),
        write: (bytes) => connection.write(bytes),
        closeWrite: () => connection.closeWrite(),
        close: () => connection[Symbol.dispose](),
      };
    },
    close: () => listener.close(),
  };
}
