/** One run of a driver: from opening its devices until one is lost, or the clock is removed. */

import type {
  ClockContext,
  Driver,
  Fudge,
  Reading,
  Receiver,
  Trouble,
} from "../../drivers/driver.ts";
import { canonicalAddress, familyOf } from "../base/address.ts";
import type { Emitter } from "../base/emitter.ts";
import { hasCode, SystemError } from "../base/errors.ts";
import { RELEASE_DATE, type Seconds, type Timestamp, type UnixSeconds } from "../base/time.ts";
import type { Config } from "../config/config.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import type { Steering } from "../daemon/steering.ts";
import type {
  BaudRate,
  Closable,
  Devices,
  LineOptions,
  Reader,
  Segment,
  SerialPort,
} from "../host/devices.ts";
import type { Host } from "../host/host.ts";
import type { Source } from "../sync/source.ts";
import type { SystemVariables } from "../sync/system.ts";
import type { Timekeeper } from "../sync/timekeeper.ts";
import type { Health } from "./health.ts";
import type { Numbering } from "./numbering.ts";

export interface SessionDependencies {
  readonly host: Host;
  readonly config: Config;
  readonly system: SystemVariables;
  readonly steering: Pick<Steering, "kernel" | "fromSystem">;
  readonly timekeeper: Pick<Timekeeper, "sources">;
  readonly leaps: { readonly taiOffset: Seconds | undefined };
  readonly events: Emitter<DaemonEvents>;
}

/** What outlives a session. */
export interface Owner {
  readonly source: Source;
  readonly unit: number;
  readonly fudge: Fudge;
  readonly health: Health;
  readonly numbering: Numbering;
  measured(reading: Reading): void;
  deliver(): void;
}

export class Session implements ClockContext {
  readonly unit: number;
  readonly fudge: Fudge;
  timecode = "";
  kernelPps = false;
  /** Undefined once the session has ended. */
  receiver?: Receiver;
  readonly #resources = new Set<Closable>();

  constructor(
    private readonly deps: SessionDependencies,
    readonly devices: Devices,
    private readonly owner: Owner,
    driver: Driver,
  ) {
    this.unit = owner.unit;
    this.fudge = owner.fudge;
    this.#guard(() => this.receiver = driver.start(this));
  }

  /** Calls the driver, unless the session has ended. */
  call(action: (receiver: Receiver) => void): void {
    const { receiver } = this;
    if (receiver) this.#guard(() => action(receiver));
  }

  end(): void {
    this.receiver = undefined;
    this.kernelPps = false;
    for (const resource of [...this.#resources].reverse()) resource.close();
  }

  get baseDate(): UnixSeconds {
    return this.deps.config.baseDate ?? RELEASE_DATE;
  }

  get taiOffset(): Seconds | undefined {
    return this.deps.leaps.taiOffset;
  }

  get phones(): readonly string[] {
    return this.deps.config.phones;
  }

  get needed(): boolean {
    const { source } = this.owner;
    return source.options.prefer || (this.deps.system.peer ?? source) === source;
  }

  get followed(): boolean {
    return this.deps.system.peer === this.owner.source;
  }

  get noselect(): boolean {
    return this.owner.source.options.noselect;
  }

  get pulsesExpected(): boolean {
    const { sources } = this.deps.timekeeper;
    return sources.values().some((other) =>
      other !== this.owner.source && other.kind === "refclock" && other.role !== "local" &&
      !other.options.noselect
    );
  }

  get secondStart(): Timestamp | undefined {
    return this.owner.numbering.secondStart;
  }

  get wantsKernelPps(): boolean {
    const { config: { enabled }, steering } = this.deps;
    return (this.fudge.flag3 || enabled.pps) && enabled.ntp && enabled.kernel && steering.kernel;
  }

  openSerial(path: string, baud: BaudRate, data: Reader["data"], line?: LineOptions): SerialPort {
    return this.own(this.devices.serial(path, baud, this.#reader(data), line));
  }

  openSocket(path: string, data: Reader["data"]): void {
    this.own(this.devices.socket(path, this.#reader(data)));
  }

  openTcp(host: string, port: number, greeting: string, data: Reader["data"]): void {
    const connect = (address: string) =>
      this.own(this.devices.tcp({ address, port }, greeting, this.#reader(data)));
    const literal = canonicalAddress(host);
    if (literal) return void connect(literal);
    this.deps.host.resolve(host, this.deps.config.family, (result) =>
      this.call(() => {
        if ("error" in result) throw new SystemError("ENOENT", result.error, host);
        // The small servers of receivers often listen on IPv4 alone.
        connect(result.addresses.find((address) => familyOf(address) === 4) ?? result.addresses[0]);
      }));
  }

  openSegment(key: number, size: number, mode: number): Segment {
    return this.own(this.devices.sharedMemory(key, size, mode));
  }

  own<Resource extends Closable>(resource: Resource): Resource {
    const close = resource.close.bind(resource);
    resource.close = () => this.#resources.delete(resource) && close();
    this.#resources.add(resource);
    return resource;
  }

  after(delay: Seconds, action: () => void): Closable {
    const timer = this.deps.host.after(delay, () => {
      resource.close();
      this.call(action);
    });
    const resource = this.own({ close: () => timer.cancel() });
    return resource;
  }

  now(): Timestamp {
    return this.deps.host.clock.now();
  }

  monotonic(): Seconds {
    return this.deps.host.monotonic();
  }

  steered(stamp: Timestamp): Timestamp {
    return this.deps.steering.fromSystem(stamp).time;
  }

  offerPulse(stamp: Timestamp): void {
    if (!this.noselect) this.owner.numbering.secondStart = stamp;
  }

  numberPulse(stamp: Timestamp): Timestamp | undefined {
    this.offerPulse(stamp);
    return this.owner.numbering.secondOf(this.steered(stamp));
  }

  measured(reading: Reading): void {
    if (this.receiver) this.owner.measured(reading);
  }

  deliver(): void {
    this.owner.deliver();
  }

  report(trouble: Trouble): void {
    if (this.receiver) this.owner.health.report(trouble);
  }

  clockstats(text: string): void {
    this.deps.events.emit("clockstats", this.owner.source, text);
  }

  warn(message: string): void {
    this.owner.health.warn(message);
  }

  #reader(data: Reader["data"]): Reader {
    return {
      data: (bytes, stamp) => {
        this.owner.health.present();
        this.call(() => data(bytes, stamp));
      },
      lost: (error) => this.#lose(error),
    };
  }

  #guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#lose(error);
    }
  }

  #lose(error: Error): void {
    this.end();
    const advice = hasCode(error, "EACCES") ? " (the daemon's user needs access to it)" : "";
    this.owner.health.failed(error.message + advice);
  }
}
