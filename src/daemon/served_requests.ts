/** Requests that leave from a serving socket, under `acquisitionport`, and their replies. */

import type { Endpoint, IpAddress } from "../base/address.ts";
import type { Connection, Datagram, Listener } from "../host/host.ts";
import type { Responder } from "../wasm/responder.ts";
import { decodeHeader, Mode } from "../wire/packet.ts";

type Receiver = (datagram: Datagram) => void;

/** A zone may be written as a name or a number. */
function keyOf({ address, port }: Endpoint): string {
  return `${address.split("%")[0]} ${port}`;
}

export class ServedRequests {
  readonly #waiting = new Map<string, Set<Receiver>>();

  constructor(private readonly responder: Pick<Responder, "count">) {}

  /** Acts as a socket of its own would. */
  connect(listener: Listener, from: IpAddress, to: Endpoint, receive: Receiver): Connection {
    const key = keyOf(to);
    const receivers = this.#waiting.get(key) ?? new Set();
    this.#waiting.set(key, receivers.add(receive));
    return {
      local: { address: from, port: listener.local.port },
      send(bytes, departed) {
        listener.send(bytes, to, { from, departed });
        listener.counts.sent++;
      },
      setDscp() {},
      close: () => {
        if (receivers.delete(receive) && receivers.size === 0) this.#waiting.delete(key);
      },
    };
  }

  /** True if the packet is from a server that has been asked. */
  offer(datagram: Datagram): boolean {
    const receivers = this.#waiting.size > 0 && this.#waiting.get(keyOf(datagram.from));
    const header = receivers && decodeHeader(datagram.bytes);
    if (!header || header.mode !== Mode.server) return false;
    // The responder has counted it, and so will the association.
    this.responder.count("received", -1);
    this.responder.count(header.version === 4 ? "currentVersion" : "oldVersion", -1);
    for (const receive of [...receivers]) receive(datagram);
    return true;
  }
}
