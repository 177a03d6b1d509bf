/** PTP hardware clocks, as the kernel's `linux/ptp_clock.h` has them. */

import { SystemError } from "../../base/errors.ts";
import type { ClockComparison, PtpClock } from "../devices.ts";
import { timespecAt } from "./clock.ts";
import { Open, openFile } from "./files.ts";
import { check, closeDescriptor, Errno, errno, struct, systemError } from "./libc.ts";
import { ioctl } from "./terminal.ts";

export const Ptp = {
  PTP_SYS_OFFSET: 0x43403d05,
  PTP_SYS_OFFSET_PRECISE: 0xc0403d08,
  PTP_SYS_OFFSET_EXTENDED: 0xc4c03d09,
} as const;

/** `struct ptp_clock_time`, which is laid out as a `timespec` is, and the three requests'. */
export const PtpTime = { sec: 0, nsec: 8, size: 16 } as const;
export const PtpBasic = { n_samples: 0, ts: 16, size: 832 } as const;
export const PtpExtended = { n_samples: 0, ts: 16, size: 1216 } as const;
export const PtpPrecise = { device: 0, sys_realtime: 16, size: 64 } as const;

/** Enough that one is not interrupted, and few enough for a device that limits its rate. */
const SAMPLES = 9;

/** Undefined, with `errno`, if the device refuses. */
type Method = (descriptor: number) => ClockComparison[] | undefined;

/** A request whose answer is a row of times, in which each comparison takes `stride` more. */
function sampled(
  request: number,
  layout: typeof PtpBasic | typeof PtpExtended,
  stride: number,
): Method {
  return (descriptor) => {
    const { bytes, view } = struct(layout.size);
    view.setUint32(layout.n_samples, SAMPLES, true);
    if (ioctl(descriptor, request, bytes) < 0) return undefined;
    return Array.from({ length: SAMPLES }, (_, sample) => {
      const [before, time, after] = [0, 1, 2].map((index) =>
        timespecAt(view, layout.ts + (sample * stride + index) * PtpTime.size)
      );
      return { before, time, after };
    });
  };
}

/** The best first. */
const METHODS: readonly (readonly [PtpClock["method"], Method])[] = [
  ["precise", (descriptor) => {
    const { bytes, view } = struct(PtpPrecise.size);
    if (ioctl(descriptor, Ptp.PTP_SYS_OFFSET_PRECISE, bytes) < 0) return undefined;
    const stamp = timespecAt(view, PtpPrecise.sys_realtime);
    return [{ before: stamp, time: timespecAt(view, PtpPrecise.device), after: stamp }];
  }],
  ["extended", sampled(Ptp.PTP_SYS_OFFSET_EXTENDED, PtpExtended, 3)],
  ["basic", sampled(Ptp.PTP_SYS_OFFSET, PtpBasic, 2)],
];

export function openPtpClock(path: string): PtpClock {
  const descriptor = openFile(path, Open.readOnly | Open.nonBlocking);
  const best = METHODS.find(([, compare]) => compare(descriptor));
  if (!best) {
    const other = errno() === Errno.ENOTTY || errno() === Errno.EINVAL;
    const error = other ? new SystemError("ENOTTY", "not a PTP clock", path) : systemError(path);
    closeDescriptor(descriptor);
    throw error;
  }
  const [method, compare] = best;
  return {
    method,
    compare() {
      const comparisons = compare(descriptor);
      // A device that is busy has not gone, and may not open again once root is given up.
      if (!comparisons && errno() !== Errno.EBUSY && errno() !== Errno.ETIMEDOUT) check(-1, path);
      return comparisons ?? [];
    },
    close: () => closeDescriptor(descriptor),
  };
}
