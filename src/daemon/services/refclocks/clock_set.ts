/** Keeps the running reference clocks in step with the configuration. */

import type { ClockSpec } from "../../../config/directives/refclock.ts";
import type { Devices } from "../../../core/devices.ts";
import type { Host } from "../../../core/host.ts";
import type { Seconds } from "../../../core/time.ts";
import type { Source } from "../../../sync/source.ts";
import type { Daemon } from "../../daemon.ts";
import { ClockLink } from "./clock_link.ts";

/** Tells the kernel whether to follow the pulses that are bound to it. */
type KernelPpsSwitch = (on: boolean) => void;

/** The kernel takes out a whole offset within a second, so it is given the clock only when near. */
const HAND_OVER: Seconds = 1e-3;

export class ClockSet {
  readonly #links = new Map<ClockSpec, ClockLink>();
  #stopped = false;

  static async create(daemon: Daemon): Promise<ClockSet> {
    const host: Host & { devices?: Devices } = daemon.host;
    if (host.devices) return new ClockSet(daemon, host.devices);
    const { LinuxHost } = await import("../../../os/linux_host.ts");
    if (!(host instanceof LinuxHost)) throw new TypeError("this host has no devices");
    const { linuxDevices } = await import("../../../os/devices.ts");
    const { Status } = await import("../../../os/clock.ts");
    return new ClockSet(daemon, linuxDevices(host.loop), (on) => {
      host.clock.extraStatus = on ? Status.ppsFrequency | Status.ppsTime : 0;
    });
  }

  private constructor(
    private readonly daemon: Daemon,
    private readonly devices: Devices,
    private readonly switchKernelPps?: KernelPpsSwitch,
  ) {
    const { events } = daemon;
    events.on("peer", (source, event) => event === "demobilize" && this.#forget(source));
    events.on("selected", () => this.#handOver(this.#kernelMaySteer()));
    events.on("stop", () => {
      this.#stopped = true;
      this.#handOver(false);
    });
  }

  async configure(): Promise<void> {
    const { config, sources } = this.daemon;
    for (const [spec, link] of this.#links) {
      if (config.clocks.get(link.address) === spec) link.configure();
      else sources.remove(link.source);
    }
    for (const [address, spec] of [...config.clocks]) {
      const { driver } = await spec.driver.load();
      if (this.#stopped || this.#links.has(spec) || config.clocks.get(address) !== spec) continue;
      const link = new ClockLink(this.daemon, this.devices, address, spec, driver);
      this.#links.set(spec, link);
      sources.run(link);
    }
  }

  #kernelMaySteer(): boolean {
    const { system: { peer, offset, synchronised }, clock } = this.daemon;
    const fed = this.#links.values().some((link) => link.source === peer && link.feedsKernel);
    return fed && (clock.kernelPps || (synchronised && Math.abs(offset) < HAND_OVER));
  }

  #handOver(on: boolean): void {
    const { clock, steering, report } = this.daemon;
    if (on === clock.kernelPps) return;
    clock.kernelPps = on;
    // A slew of ours would go on beside the kernel's, and its end would reset the frequency.
    if (on) steering.defer();
    this.switchKernelPps?.(on);
    clock.updateStatus();
    report.system("kern", `PPS discipline ${on ? "enabled" : "disabled"}`);
  }

  /** A clock that `unpeer` has removed must not come back at the next change. */
  #forget(source: Source): void {
    const { clocks } = this.daemon.config;
    for (const [spec, link] of this.#links) {
      if (link.source !== source) continue;
      this.#links.delete(spec);
      if (clocks.get(link.address) === spec) clocks.delete(link.address);
    }
  }
}
