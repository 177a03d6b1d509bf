/** Keeps the running reference clocks in step with the configuration. */

import type { Seconds } from "../base/time.ts";
import type { ClockSpec } from "../config/settings/refclock.ts";
import type { AssociationSet } from "../daemon/associations/set.ts";
import type { ClockKeeper } from "../daemon/clock_keeper.ts";
import type { Steering } from "../daemon/steering.ts";
import type { Devices } from "../host/devices.ts";
import type { Source } from "../sync/source.ts";
import { RefclockAssociation, type RefclockAssociationDependencies } from "./association.ts";
import { Numbering } from "./numbering.ts";

export interface RefclockDependencies extends RefclockAssociationDependencies {
  readonly steering: Pick<Steering, "kernel" | "fromSystem" | "errorAt" | "now" | "defer">;
  readonly clock: Pick<ClockKeeper, "addSample" | "evaluate" | "kernelPps" | "updateStatus">;
  readonly sources: Pick<AssociationSet, "reserveIds" | "create" | "run" | "remove">;
}

/** The kernel takes out a whole offset within a second, so it is given the clock only when near. */
const HAND_OVER: Seconds = 1e-3;

export class ClockSet {
  readonly #associations = new Map<ClockSpec, RefclockAssociation>();
  readonly #numbering: Numbering;
  #stopped = false;

  static async create(deps: RefclockDependencies): Promise<ClockSet> {
    return new ClockSet(deps, await deps.host.loadDevices());
  }

  private constructor(
    private readonly deps: RefclockDependencies,
    private readonly devices: Devices,
  ) {
    const { events } = deps;
    this.#numbering = new Numbering(deps.system);
    events.on("peer", (source, event) => event === "demobilize" && this.#forget(source));
    events.on("selected", () => this.#handOver(this.#kernelMaySteer()));
    events.on("stop", () => {
      this.#stopped = true;
      this.#handOver(false);
    });
  }

  async configure(): Promise<void> {
    const { config, sources } = this.deps;
    for (const [spec, association] of this.#associations) {
      if (config.clocks.get(association.address) === spec) association.configure();
      else sources.remove(association.source);
    }
    for (const [address, spec] of [...config.clocks]) {
      const { driver } = await spec.driver.load();
      if (this.#stopped || this.#associations.has(spec) || config.clocks.get(address) !== spec) {
        continue;
      }
      sources.reserveIds(spec.sourcesBefore);
      const association = new RefclockAssociation(
        this.deps,
        this.devices,
        this.#numbering,
        address,
        spec,
        driver,
      );
      this.#associations.set(spec, association);
      sources.run(association);
    }
  }

  #kernelMaySteer(): boolean {
    const { system: { peer, offset, synchronised }, clock } = this.deps;
    const fed = this.#associations.values().some((association) =>
      association.source === peer && association.feedsKernel
    );
    return fed && (clock.kernelPps || (synchronised && Math.abs(offset) < HAND_OVER));
  }

  #handOver(on: boolean): void {
    const { clock, steering, report } = this.deps;
    if (on === clock.kernelPps) return;
    clock.kernelPps = on;
    // A slew of ours would go on beside the kernel's, and its end would reset the frequency.
    if (on) steering.defer();
    this.deps.host.clock.followPulses?.(on);
    clock.updateStatus();
    report.system("kern", `PPS discipline ${on ? "enabled" : "disabled"}`);
  }

  /** A clock that `unpeer` has removed must not come back at the next change. */
  #forget(source: Source): void {
    const { clocks } = this.deps.config;
    for (const [spec, association] of this.#associations) {
      if (association.source !== source) continue;
      this.#associations.delete(spec);
      if (clocks.get(association.address) === spec) clocks.delete(association.address);
    }
  }
}
