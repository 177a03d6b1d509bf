/** The `Host` that Linux provides. */

import type { Endpoint, Family, IpAddress } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { Responder } from "../../wasm/responder.ts";
import type { Devices, Reader } from "../devices.ts";
import type {
  Clock,
  Connection,
  Datagram,
  Files,
  Host,
  Listener,
  LocalStream,
  NetworkInterface,
  Platform,
  Resolution,
  ServingOptions,
  TcpListener,
} from "../host.ts";
import type { Tls } from "../tls.ts";
import { monotonic, systemClock, timeAsleep } from "./clock.ts";
import { watchClockSet } from "./clock_watch.ts";
import { systemName } from "./environment.ts";
import type { EventLoop } from "./event_loop.ts";
import { linuxFiles } from "./files.ts";
import { networkInterfaces } from "./interfaces.ts";
import { listenUdp, type ServingThread } from "./listener.ts";
import { connectLocal } from "./local_stream.ts";
import { resolveName } from "./names.ts";
import { NetworkWatch } from "./network_watch.ts";
import { listenTcp } from "./tcp_server.ts";
import { connectUdp } from "./udp.ts";

export class LinuxHost implements Host {
  readonly clock: Clock = systemClock();
  readonly files: Files = linuxFiles;
  readonly hostname: string = systemName().hostname;
  readonly pid: number = Deno.pid;
  /** The other threads that share each serving port. */
  readonly workers: ServingThread[] = [];
  /** As last listed, so that binding each of many addresses does not list them all again. */
  #addresses: ReadonlySet<IpAddress> = new Set();
  #networkWatch?: NetworkWatch;

  constructor(readonly loop: EventLoop) {}

  get platform(): Platform {
    const { system, release, machine } = systemName();
    return { processor: machine, system: `${system}/${release}` };
  }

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
    this.loop.attend(resolveName(name, family)).then((result) => this.after(0, () => done(result)));
  }

  interfaces(): NetworkInterface[] {
    const interfaces = networkInterfaces();
    this.#addresses = new Set(interfaces.map(({ address }) => address));
    return interfaces;
  }

  onNetworkChange(action: () => void): Timer {
    return (this.#networkWatch ??= new NetworkWatch(this.loop)).subscribe(action);
  }

  listen(local: Endpoint, responder: Responder, receive: (datagram: Datagram) => void): Listener {
    return listenUdp(this.loop, local, responder, receive, this.workers, this.#addresses);
  }

  connect(
    remote: Endpoint,
    receive: (datagram: Datagram) => void,
    from?: IpAddress,
    port?: number,
  ): Connection {
    return connectUdp(this.loop, remote, receive, from, port);
  }

  listenTcp(local: Endpoint): TcpListener {
    return listenTcp(this.loop, local);
  }

  connectLocal(path: string, reader: Reader): LocalStream {
    return connectLocal(this.loop, path, reader);
  }

  async loadDevices(): Promise<Devices> {
    return (await this.loop.attend(import("./devices.ts"))).linuxDevices(this.loop);
  }

  async loadTls(): Promise<Tls> {
    return (await this.loop.attend(import("./tls/mod.ts"))).linuxTls(this.loop);
  }

  async startWorkers(options: ServingOptions): Promise<void> {
    const { startWorkers } = await import("./workers/pool.ts");
    this.workers.push(...await startWorkers(this.loop, options));
  }
}
