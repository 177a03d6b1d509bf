/** The `Host` that Node and Deno provide on any system. It reads the clock, and never sets it. */

import process from "node:process";
import { type Endpoint, type Family, familyOf, type IpAddress } from "../../base/address.ts";
import { Fatal, SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { Responder } from "../../wasm/responder.ts";
import type {
  Connection,
  Datagram,
  Files,
  Listener,
  NetworkInterface,
  Platform,
  Resolution,
  TcpListener,
} from "../host.ts";
import type { DatagramSocket, ProgramHost } from "../machine.ts";
import type { Tls } from "../tls.ts";
import { monotonic, PortableClock } from "./clock.ts";
import { EventLoop } from "./event_loop.ts";
import { portableFiles } from "./files.ts";
import { networkInterfaces, ownName, resolveName } from "./names.ts";
import { IS_DENO } from "./runtime.ts";
import { listenTcp } from "./tcp_server.ts";
import { type SocketHandlers, UdpSocket } from "./udp.ts";

/** Nothing tells of a jump of the clock, so it is looked for this often. */
const JUMP_CHECK: Seconds = 1;

const WARM_UP_PATIENCE: Seconds = 0.1;

let warm = false;

export class PortableHost implements ProgramHost {
  readonly clock: PortableClock = new PortableClock();
  readonly files: Files = portableFiles;
  readonly hostname: string = ownName();
  readonly pid: number = process.pid;
  readonly platform: Platform = { processor: process.arch, system: process.platform };
  /** A refusal to send comes too late to be thrown, so the next `connect` to that address throws it. */
  readonly #refusals = new Map<IpAddress, SystemError>();

  constructor(protected readonly loop: EventLoop = new EventLoop()) {}

  run(): Promise<void> {
    return this.loop.run();
  }

  /** Also closes every socket, and cancels every timer. */
  stop(): void {
    this.loop.stop();
  }

  /**
   * A process's first packet waits milliseconds, after it has been stamped, for code to load. A
   * program that measures only once has that happen to a packet that it sends to itself.
   */
  async warmUp(): Promise<void> {
    if (warm) return;
    const { promise, resolve } = Promise.withResolvers<unknown>();
    const timer = this.after(WARM_UP_PATIENCE, () => resolve(undefined));
    try {
      const local = { address: "127.0.0.1", port: 0 };
      const { socket, close } = this.#open((handlers) => new UdpSocket(local, handlers), resolve);
      socket.send(new Uint8Array(1), socket.local, resolve);
      await promise;
      close();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
    }
    timer.cancel();
    warm = true;
  }

  monotonic(): Seconds {
    return monotonic();
  }

  asleep(): Seconds {
    this.clock.update();
    return this.clock.asleep;
  }

  onClockSet(action: () => void): Timer {
    let { jumps } = this.clock;
    const check = () => {
      timer = this.after(JUMP_CHECK, check);
      this.clock.update();
      if (this.clock.jumps === jumps) return;
      jumps = this.clock.jumps;
      action();
    };
    let timer = this.after(JUMP_CHECK, check);
    return { cancel: () => timer.cancel() };
  }

  after(delay: Seconds, action: () => void): Timer {
    return this.loop.after(delay, action);
  }

  random(length: number): Uint8Array {
    return crypto.getRandomValues(new Uint8Array(length));
  }

  resolve(name: string, family: Family | undefined, done: (result: Resolution) => void): void {
    resolveName(name, family).then((result) => this.loop.call(() => done(result)));
  }

  interfaces(): NetworkInterface[] {
    return networkInterfaces();
  }

  listen(local: Endpoint, responder: Responder, receive: (datagram: Datagram) => void): Listener {
    const counts = { received: 0, sent: 0, failed: 0 };
    const failed = () => {
      counts.failed++;
      responder.count("sendFailed");
    };
    const answer = (datagram: Datagram) => {
      const { bytes, from, arrival, local } = datagram;
      counts.received++;
      const outcome = responder.answer(bytes, from, arrival, this.clock.now(), true, local);
      if (outcome.kind === "handUp") receive({ ...datagram, flags: outcome.flags });
      // Nothing can be sent to port 0.
      if (outcome.kind !== "reply" || from.port === 0) return;
      socket.send(outcome.bytes, from, failed);
      counts.sent++;
      responder.count("sent");
    };
    const { socket, ...common } = this.#open((handlers) => new UdpSocket(local, handlers), answer);
    return {
      ...common,
      counts,
      since: monotonic(),
      send(bytes, to, { ttl } = {}): void {
        if (ttl !== undefined) socket.setMulticastTtl(ttl);
        socket.send(bytes, to, failed);
      },
    };
  }

  connect(
    remote: Endpoint,
    receive: (datagram: Datagram) => void,
    from?: IpAddress,
    port = 0,
  ): Connection {
    if (port !== 0) {
      const reason = "that needs the daemon on Linux, unless the port is also served";
      throw new SystemError("EOPNOTSUPP", reason, `cannot ask from port ${port}`);
    }
    const refusal = this.#refusals.get(remote.address);
    if (this.#refusals.delete(remote.address)) throw refusal;
    const { socket, ...common } = this.#open(
      (handlers) => UdpSocket.connect(remote, handlers, from),
      receive,
    );
    const failed = (error: SystemError) => this.#refusals.set(remote.address, error);
    return { ...common, send: (bytes) => socket.send(bytes, undefined, failed) };
  }

  bind(local: Endpoint, receive: (datagram: Datagram) => void): DatagramSocket {
    const { socket, ...common } = this.#open((handlers) => new UdpSocket(local, handlers), receive);
    return { ...common, send: (bytes, to, options) => socket.send(bytes, to, options?.failed) };
  }

  listenTcp(local: Endpoint): TcpListener {
    return listenTcp(this.loop, local);
  }

  loadDevices(): Promise<never> {
    return Promise.reject(new Fatal("reference clocks need the daemon, on Linux"));
  }

  async loadTls(): Promise<Tls> {
    if (!IS_DENO) return (await import("./tls.ts")).portableTls(this.loop);
    throw new Fatal(
      "NTS needs Node, or Deno on Linux with --allow-ffi, since Deno's own TLS cannot export keys",
    );
  }

  /** What every kind of socket has. The runtime cannot set the DSCP. */
  #open(
    create: (handlers: SocketHandlers) => UdpSocket,
    receive: (datagram: Datagram) => void,
  ): Pick<Listener, "local" | "join" | "setDscp" | "close"> & { socket: UdpSocket } {
    const socket = create({
      receive: (bytes, from) => {
        const arrival = this.clock.now();
        const datagram = { bytes, from, to: local, local: local.address, arrival, flags: 0 };
        this.loop.call(() => receive(datagram));
      },
    });
    const { local } = socket;
    return {
      socket,
      local,
      join: (group, index) => {
        const on = index === 0
          ? undefined
          : this.interfaces().find((entry) =>
            entry.index === index && familyOf(entry.address) === familyOf(group)
          );
        socket.join(group, on && (familyOf(group) === 4 ? on.address : `::%${on.name}`));
      },
      setDscp(): void {},
      close: this.loop.own((closed) => socket.close(closed)),
    };
  }
}
