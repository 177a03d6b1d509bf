/** The `Host` that Linux provides. */

import type { Endpoint, Family, IpAddress } from "../core/address.ts";
import type {
  Connection,
  Datagram,
  Files,
  Host,
  Listener,
  NetworkInterface,
  Resolution,
  Timer,
} from "../core/host.ts";
import type { Responder } from "../core/responder.ts";
import type { Seconds } from "../core/time.ts";
import { listenUdp } from "./batch_server.ts";
import { KernelClock, monotonic } from "./clock.ts";
import { systemName } from "./environment.ts";
import type { EventLoop } from "./event_loop.ts";
import { linuxFiles } from "./files.ts";
import { networkInterfaces, resolveName } from "./names.ts";
import { connectUdp } from "./udp.ts";

export class LinuxHost implements Host {
  readonly clock: KernelClock = new KernelClock();
  readonly files: Files = linuxFiles;
  readonly hostname: string = systemName().hostname;

  /** @param loop Also takes the descriptors of what only Linux has: devices and TLS. */
  constructor(readonly loop: EventLoop) {}

  monotonic(): Seconds {
    return monotonic();
  }

  after(delay: Seconds, action: () => void): Timer {
    return this.loop.after(delay, action);
  }

  random(length: number): Uint8Array {
    return crypto.getRandomValues(new Uint8Array(length));
  }

  resolve(name: string, family: Family | undefined, done: (result: Resolution) => void): void {
    resolveName(name, family).then((result) => this.after(0, () => done(result)));
  }

  interfaces(): NetworkInterface[] {
    return networkInterfaces();
  }

  listen(local: Endpoint, responder: Responder, receive: (datagram: Datagram) => void): Listener {
    return listenUdp(this.loop, local, responder, receive);
  }

  connect(remote: Endpoint, receive: (datagram: Datagram) => void, from?: IpAddress): Connection {
    return connectUdp(this.loop, remote, receive, from);
  }
}
