/** A PPS input that follows the flags which all drivers share: `flag2` and `flag3`. */

import { SystemError } from "../src/base/errors.ts";
import { messageOf } from "../src/base/text.ts";
import type { Seconds, Timestamp } from "../src/base/time.ts";
import type { Edge, PulseSource, SerialPort } from "../src/host/devices.ts";
import { erasIn } from "./calendar.ts";
import type { ClockContext } from "./driver.ts";

/** About a microsecond: what an interrupt's stamp is good to. */
export const PULSE_PRECISION = -20;

/** The kernel knows nothing of `time1`: past this, it would undo what the daemon has set. */
const KERNEL_TIME1: Seconds = 1e-4;
const RETRY: Seconds = 3;

/** What `time1` adds to the time of a pulse. Its eras are for the date alone. */
export function pulseCorrection({ fudge: { time1 } }: ClockContext): Seconds {
  return time1 - erasIn(time1);
}

export class PulseInput {
  #open?: { readonly source: PulseSource; readonly edge: Edge; readonly kernel: boolean };

  constructor(
    private readonly clock: ClockContext,
    private readonly openSource: (edge: Edge) => PulseSource,
    private readonly correction: () => Seconds = () => pulseCorrection(clock),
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
    if (Math.abs(this.correction()) <= KERNEL_TIME1) return true;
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

/** The pulses of a receiver that gives timecodes too: it goes on without them, and keeps trying. */
export class OptionalPulses {
  readonly #input: PulseInput;
  #latest?: Timestamp;
  #retryAt = -Infinity;

  /**
   * Opens the device at once, while the daemon has its privileges.
   *
   * @param usualPath Is used if it exists and there is no `ppspath`; otherwise carrier detect is.
   * @param correction What is added to the time of a pulse. Undefined while none are wanted.
   */
  constructor(
    private readonly clock: ClockContext,
    private readonly serial: { readonly path: string; readonly port?: SerialPort },
    private readonly usualPath: string,
    private readonly correction: () => Seconds | undefined,
  ) {
    this.#input = new PulseInput(clock, (edge) => this.#open(edge), () => correction() ?? 0);
    this.latest();
  }

  /** The stamp of the last pulse, however old. */
  latest(): Timestamp | undefined {
    const { clock } = this;
    if (this.correction() === undefined) {
      this.#input.close();
      return this.#latest = undefined;
    }
    try {
      if (clock.monotonic() >= this.#retryAt) this.#latest = this.#input.fetch() ?? this.#latest;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.#input.close();
      this.#retryAt = clock.monotonic() + RETRY;
      clock.warn(`${error.message}; going on without pulses until they are there`);
    }
    return this.#latest;
  }

  forget(): void {
    this.#latest = undefined;
  }

  #open(edge: Edge): PulseSource {
    const { clock: { fudge, devices }, serial } = this;
    const path = fudge.ppsPath ?? this.usualPath;
    const target = devices.follow(path);
    const onCarrier = target === undefined
      ? fudge.ppsPath === undefined
      : target === devices.follow(serial.path);
    return onCarrier && serial.port ? serial.port.pulses(edge) : devices.pulses(path, edge);
  }
}
