/** Saves the frequency each hour in which it has moved, and at the end. Tells of an unusual one. */

import type { Emitter } from "../base/emitter.ts";
import { type Log, logTo } from "../base/log.ts";
import { messageOf } from "../base/text.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Config } from "../config/config.ts";
import type { Host } from "../host/host.ts";
import type { Discipline } from "../sync/discipline/discipline.ts";
import { isOrdinary, readDrift, storedValue, writeDrift } from "./drift_file.ts";
import type { DaemonEvents } from "./events.ts";

export interface DriftDependencies {
  readonly host: Pick<Host, "files" | "after">;
  readonly config: Pick<Config, "driftFile" | "enabled" | "nonvolatile">;
  readonly log: Log;
  readonly events: Emitter<DaemonEvents>;
  readonly discipline: Discipline;
  /** The frequency correction that an operator has put in the kernel's tick. */
  readonly operatorTick: number;
}

const INTERVAL: Seconds = 3600;
/** The expected error of a frequency that is as good as any that the file may hold. */
const SETTLED = 1e-6;
/** How many of its expected errors a frequency must lie from the file's to prove that wrong. */
const DISPROOF = 4;

export function startDrift(deps: DriftDependencies): void {
  const { config, host, log, events, discipline, operatorTick } = deps;
  let unusual = false;
  let learned = false;
  let saved = { frequency: NaN, error: SETTLED };
  let failing = false;
  let timer: Timer;

  /** A short run must not spoil what a long one has found. */
  const improvesOn = (path: string) => {
    if (!learned) return !host.files.stat(path);
    const { frequency, frequencyError } = discipline;
    if (frequencyError <= Math.max(saved.error, SETTLED)) return true;
    const stored = readDrift(host.files, path, logTo(() => {}));
    const value = storedValue(frequency, operatorTick);
    return stored === undefined || Math.abs(value - stored) > DISPROOF * frequencyError;
  };
  const save = (threshold: number) => {
    const { frequency, frequencyError: error } = discipline;
    const path = config.driftFile;
    if (path === undefined || !config.enabled.ntp) return;
    try {
      if (Math.abs(frequency - saved.frequency) < threshold || !improvesOn(path)) return;
      writeDrift(host.files, path, storedValue(frequency, operatorTick));
      [saved, failing] = [{ frequency, error }, false];
    } catch (error) {
      if (!failing) log.warning(`cannot save the drift file ${messageOf(error)}`);
      failing = true;
    }
  };
  const wait = () =>
    timer = host.after(INTERVAL, () => {
      wait();
      if (learned) save(config.nonvolatile);
    });

  /** Saves at once, or a restart after a crash would take our tick for the operator's. */
  const noteUnusual = () => {
    const { frequency, frequencyError } = discipline;
    const doubt = DISPROOF * frequencyError;
    const ends = [frequency - doubt, frequency + doubt];
    const near = Math.abs(frequency - operatorTick) < doubt;
    if (unusual || near || ends.some((end) => isOrdinary(end, operatorTick))) return;
    unusual = true;
    const error = -frequency / (1 + frequency);
    log.warning(
      `the oscillator runs ${(Math.abs(error) * 1e6).toFixed(0)} ppm ` +
        `${
          error > 0 ? "fast" : "slow"
        }, far more than a sound one does: correcting it, but check ` +
        "the kernel's clocksource and, in a virtual machine, the hypervisor's timekeeping",
    );
    save(0);
  };

  wait();
  events.on("corrected", () => {
    learned = true;
    noteUnusual();
  });
  events.on("stop", () => {
    timer.cancel();
    save(0);
  });
}
