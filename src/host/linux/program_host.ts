/** The `ProgramHost` that Linux provides. */

import { type Endpoint, familyOf } from "../../base/address.ts";
import type { Datagram } from "../host.ts";
import type { DatagramSocket, ProgramHost } from "../machine.ts";
import { EventLoop } from "./event_loop.ts";
import { LinuxHost } from "./host.ts";
import { UdpSocket } from "./udp.ts";

export class LinuxProgramHost extends LinuxHost implements ProgramHost {
  constructor() {
    super(new EventLoop());
  }

  bind(local: Endpoint, receive: (datagram: Datagram) => void): DatagramSocket {
    const socket = UdpSocket.open(familyOf(local.address));
    try {
      socket.bind(local);
    } catch (error) {
      socket.close();
      throw error;
    }
    socket.deliver(this.loop, receive);
    return socket;
  }

  run(): Promise<void> {
    return this.loop.run();
  }

  stop(): void {
    this.loop.stop();
  }
}
