/** ntptrap's sockets, one for each family, and its log. */

import {
  anyAddress,
  type Endpoint,
  type Family,
  familyOf,
  formatEndpoint,
} from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { Datagram } from "../../host/host.ts";
import type { DatagramSocket, ProgramHost } from "../../host/machine.ts";
import type { Environment } from "../query/environment.ts";
import { dateOf } from "../query/format.ts";

export class Listener {
  trace?: (text: string) => void;
  readonly #sockets = new Map<Family, DatagramSocket>();

  constructor(private readonly environment: Environment, readonly host: ProgramHost) {}

  open(family: Family, port: number, receive: (datagram: Datagram) => void): void {
    const socket = this.host.bind({ address: anyAddress(family), port }, (datagram) => {
      this.#record("from", datagram.from, datagram.bytes);
      receive(datagram);
    });
    this.#sockets.set(family, socket);
    this.log(`listening on ${formatEndpoint(socket.local)}`);
  }

  send(packet: Uint8Array, to: Endpoint): void {
    this.#record("to", to, packet);
    try {
      this.#sockets.get(familyOf(to.address))?.send(packet, to);
    } catch (error) {
      // As good as lost on the way, which the sender's timer deals with.
      if (!(error instanceof SystemError)) throw error;
    }
  }

  log(text: string): void {
    this.environment.terminal.write(this.#stamped(text));
  }

  #record(direction: string, endpoint: Endpoint, packet: Uint8Array): void {
    this.trace?.(this.#stamped(`${direction} ${formatEndpoint(endpoint)} ${packet.toHex()}`));
  }

  #stamped(text: string): string {
    return `${dateOf(this.environment.now()).toISOString()} ${printable(text)}\n`;
  }
}
