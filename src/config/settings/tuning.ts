/** How the clock is kept. */

import type { Seconds } from "../../base/time.ts";
import {
  defaultDisciplineSettings,
  defaultSelectionSettings,
  type DisciplineSettings,
  type SelectionSettings,
} from "../../sync/settings.ts";

export const SWITCHES = {
  auth: true,
  bclient: false,
  calibrate: false,
  kernel: true,
  mode7: false,
  monitor: true,
  ntp: true,
  pps: false,
  stats: true,
};

export interface Settings {
  tos: SelectionSettings;
  tinker: DisciplineSettings;
  /** `enable` and `disable`. */
  enabled: Record<keyof typeof SWITCHES, boolean>;
  /** False with `--no-clock-control`. */
  clockControl: boolean;
  driftFile?: string;
  /** The change of frequency that is worth writing the drift file for. */
  nonvolatile: number;
  leapFile?: string;
  /** Whether the leap file's hash must be right. */
  leapFileHash: boolean;
  leapSmearInterval: Seconds;
  /** `tos basedate`, in Unix seconds. */
  baseDate?: Seconds;
  /** xntpd's `precision`, in log2 seconds, in place of the measured one. */
  precision?: number;
}

export function defaults(): Settings {
  return {
    tos: defaultSelectionSettings(),
    tinker: defaultDisciplineSettings(),
    enabled: { ...SWITCHES },
    clockControl: true,
    nonvolatile: 1e-7,
    leapFileHash: true,
    leapSmearInterval: 0,
  };
}
