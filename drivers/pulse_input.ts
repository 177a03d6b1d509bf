/** A PPS input that follows the flags which all drivers share: `flag2` and `flag3`. */

import type { Edge, PulseSource } from "../src/core/devices.ts";
import { messageOf } from "../src/core/text.ts";
import type { Timestamp } from "../src/core/time.ts";
import type { ClockContext } from "./driver.ts";

/** About a microsecond: what an interrupt's stamp is good to. */
export const PULSE_PRECISION = -20;

export class PulseInput {
  #open?: { readonly source: PulseSource; readonly edge: Edge; readonly kernel: boolean };

  constructor(
    private readonly clock: ClockContext,
    private readonly openSource: (edge: Edge) => PulseSource,
  ) {}

  /** The stamp of a new pulse, if there is one. Opens the device if need be; throws if it fails. */
  fetch(): Timestamp | undefined {
    const { clock } = this;
    const edge = clock.fudge.flag2 ? "clear" : "assert";
    const kernel = clock.wantsKernelPps;
    if (this.#open?.edge !== edge || this.#open.kernel !== kernel) {
      this.close();
      const source = this.openSource(edge);
      this.#open = { source: clock.own(source), edge, kernel };
      if (kernel) this.#bind(source);
    }
    return this.#open.source.fetch();
  }

  close(): void {
    this.#open?.source.close();
    this.#open = undefined;
    this.clock.kernelPps = false;
  }

  #bind(source: PulseSource): void {
    try {
      source.bindKernel();
      this.clock.kernelPps = true;
    } catch (error) {
      this.clock.warn(`${messageOf(error)}; the daemon steers by the pulses itself`);
    }
  }
}
