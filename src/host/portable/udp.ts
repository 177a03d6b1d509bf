/**
 * A UDP socket of `node:dgram`. It has no kernel timestamps, and does not learn which address a
 * packet was sent to. Deno's also does not learn its own address from `connect`, nor of ICMP errors.
 */

import { createSocket, type Socket, type SocketOptions } from "node:dgram";
import {
  anyAddress,
  canonicalAddress,
  type Endpoint,
  familyOf,
  formatEndpoint,
  type IpAddress,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import { attempt, isGranted, notGranted, systemError } from "./runtime.ts";

export interface SocketHandlers {
  receive(bytes: Uint8Array, from: Endpoint): void;
  /** An ICMP error, which anyone can forge. */
  refused?(error: SystemError): void;
}

/** The runtime keeps the cause to itself, or gives it too late. This is the usual one. */
const NO_ROUTE = "Network is unreachable";

function endpointOf({ address, port }: Endpoint): Endpoint {
  return { address: canonicalAddress(address) ?? address, port };
}

export class UdpSocket {
  readonly #socket: Socket;
  #remote?: Endpoint;

  constructor(local: Endpoint, handlers: SocketHandlers) {
    const family = familyOf(local.address);
    const action = `cannot bind ${formatEndpoint(local)}`;
    if (!isGranted({ name: "net", host: formatEndpoint(local).replace(/%.*\]/, "]") })) {
      throw notGranted("net", action);
    }
    const socket = this.#socket = createSocket({
      type: `udp${family}`,
      ipv6Only: family === 6,
      // With a lookup that answers at once, `bind` and `connect` have been made when they return.
      lookup: (address: string, _: unknown, done: (...result: unknown[]) => void) =>
        done(null, address, family),
    } as SocketOptions);
    let failure: unknown;
    socket.on("error", (error) => failure = error);
    attempt(action, () => socket.bind({ ...local, exclusive: true }));
    if (failure) {
      socket.close();
      throw systemError(failure, action);
    }
    socket.on("error", (error) => handlers.refused?.(systemError(error, this.#peerName)));
    socket.on("message", (message, sender) => {
      const from = endpointOf(sender);
      if (this.#remote && formatEndpoint(from) !== this.#peerName) return;
      handlers.receive(new Uint8Array(message), from);
    });
  }

  /** On a port that the system draws at random (RFC 9109). It hears `remote` alone. */
  static connect(remote: Endpoint, handlers: SocketHandlers, from?: IpAddress): UdpSocket {
    const address = from ?? anyAddress(familyOf(remote.address));
    const socket = new UdpSocket({ address, port: 0 }, handlers);
    try {
      socket.#socket.connect(remote.port, remote.address);
      socket.#socket.remoteAddress();
    } catch {
      socket.close();
      throw new SystemError("ENETUNREACH", NO_ROUTE, `cannot reach ${remote.address}`);
    }
    socket.#remote = remote;
    return socket;
  }

  get local(): Endpoint {
    return endpointOf(this.#socket.address());
  }

  /** `to` is for a socket that is not connected. The runtime tells of a refusal only later. */
  send(bytes: Uint8Array, to: Endpoint | undefined, failed?: (error: SystemError) => void): void {
    const action = `cannot send to ${(to ?? this.#remote)?.address}`;
    const sent = (error: (Error & { code?: string }) | null) => {
      if (!error) return;
      const nameless = error.code === "UNKNOWN";
      failed?.(
        nameless ? new SystemError("ENETUNREACH", NO_ROUTE, action) : systemError(error, action),
      );
    };
    attempt(action, () => {
      if (to) this.#socket.send(bytes, to.port, to.address, sent);
      else this.#socket.send(bytes, sent);
    });
  }

  setMulticastTtl(ttl: number): void {
    attempt("cannot set the time to live", () => this.#socket.setMulticastTTL(ttl));
  }

  /** @param on An address of the interface; the system chooses one if undefined. */
  join(group: IpAddress, on?: IpAddress): void {
    attempt(`cannot join ${group}`, () => this.#socket.addMembership(group, on));
  }

  close(closed?: () => void): void {
    this.#socket.close(closed);
  }

  get #peerName(): string {
    return this.#remote ? formatEndpoint(this.#remote) : "UDP";
  }
}
