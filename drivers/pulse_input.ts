/** A PPS input that follows the flags which all drivers share: `flag2` and `flag3`. */

import { messageOf } from "../src/base/text.ts";
import type { Seconds, Timestamp } from "../src/base/time.ts";
import type { Edge, PulseSource } from "../src/host/devices.ts";
import { erasIn } from "./calendar.ts";
import type { ClockContext } from "./driver.ts";

/** About a microsecond: what an interrupt's stamp is good to. */
export const PULSE_PRECISION = -20;

/** The kernel knows nothing of `time1`: past this, it would undo what the daemon has set. */
const KERNEL_TIME1: Seconds = 1e-4;

/** What `time1` adds to the time of a pulse. Its eras are for the date alone. */
export function pulseCorrection({ fudge: { time1 } }: ClockContext): Seconds {
  return time1 - erasIn(time1);
}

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
    const kernel = this.#suitsKernel();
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

  #suitsKernel(): boolean {
    const { clock } = this;
    if (!clock.wantsKernelPps) return false;
    if (Math.abs(pulseCorrection(clock)) <= KERNEL_TIME1) return true;
    clock.warn(
      "the kernel's discipline cannot apply time1; the daemon steers by the pulses itself",
    );
    return false;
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
