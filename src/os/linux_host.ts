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
import { KernelClock, monotonic, timeAsleep } from "./clock.ts";
import { watchClockSet } from "./clock_watch.ts";
import { systemName } from "./environment.ts";
import type { EventLoop } from "./event_loop.ts";
import { linuxFiles } from "./files.ts";
import { listenUdp, type Sibling } from "./listener.ts";
import { networkInterfaces, resolveName } from "./names.ts";
import { connectUdp } from "./udp.ts";

export class LinuxHost implements Host {
  readonly clock: KernelClock = new KernelClock();
  readonly files: Files = linuxFiles;
  readonly hostname: string = systemName().hostname;
  /** The threads that share each serving port. */
  readonly siblings: Sibling[] = [];

  /** @param loop Also takes the descriptors of what only Linux has: devices and TLS. */
  constructor(readonly loop: EventLoop) {}

  monotonic(): Seconds {
    return monotonic();
  }

  asleep(): Seconds {
    return timeAsleep();
  }

  onClockSet(action: () => void): Timer {
    return watchClockSet(this.loop, action);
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
    return listenUdp(this.loop, local, responder, receive, this.siblings);
  }

  connect(remote: Endpoint, receive: (datagram: Datagram) => void, from?: IpAddress): Connection {
    return connectUdp(this.loop, remote, receive, from);
  }
}
