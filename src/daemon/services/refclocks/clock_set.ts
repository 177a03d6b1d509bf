/** Keeps the running reference clocks in step with the configuration. */

import type { ClockSpec } from "../../../config/directives/refclock.ts";
import type { Devices } from "../../../core/devices.ts";
import type { Host } from "../../../core/host.ts";
import type { Source } from "../../../sync/source.ts";
import type { Daemon } from "../../daemon.ts";
import { ClockLink } from "./clock_link.ts";

/** Tells the kernel whether to follow the pulses that are bound to it. */
type KernelPpsSwitch = (on: boolean) => void;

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
      if (on === daemon.clock.kernelPps) return;
      daemon.clock.kernelPps = on;
      host.clock.extraStatus = on ? Status.ppsFrequency | Status.ppsTime : 0;
      daemon.clock.updateStatus();
      daemon.report.system("kern", `PPS discipline ${on ? "enabled" : "disabled"}`);
    });
  }

  private constructor(
    private readonly daemon: Daemon,
    private readonly devices: Devices,
    switchKernelPps?: KernelPpsSwitch,
  ) {
    const { events } = daemon;
    events.on("peer", (source, event) => event === "demobilize" && this.#forget(source));
    events.on("selected", () => switchKernelPps?.(this.#followsKernelPps()));
    events.on("stop", () => {
      this.#stopped = true;
      switchKernelPps?.(false);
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

  #followsKernelPps(): boolean {
    const { peer } = this.daemon.system;
    return this.#links.values().some((link) => link.source === peer && link.kernelPps);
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
