/** Saves the frequency each hour in which it has moved, and at the end. */

import type { Timer } from "../../core/host.ts";
import { messageOf } from "../../core/text.ts";
import type { Seconds } from "../../core/time.ts";
import type { Daemon } from "../daemon.ts";
import { writeDrift } from "../drift_file.ts";

const INTERVAL: Seconds = 3600;

export function startDrift({ config, host, log, events, timekeeper }: Daemon): void {
  let learned = false;
  let saved = NaN;
  let failing = false;
  let timer: Timer;

  const save = (threshold: number) => {
    const { frequency } = timekeeper.discipline;
    const path = config.driftFile;
    if (path === undefined || !config.enabled.ntp || Math.abs(frequency - saved) < threshold) {
      return;
    }
    try {
      // With nothing learned, what is there is at least as good as what would be written.
      if (!learned && host.files.stat(path)) return;
      writeDrift(host.files, path, frequency);
      [saved, failing] = [frequency, false];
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

  wait();
  events.on("corrected", () => learned = true);
  events.on("stop", () => {
    timer.cancel();
    save(0);
  });
}
