/** The system variables behind `kerninfo`: times in milliseconds, frequencies in ppm. */

import type { KernelState } from "../../host/host.ts";
import { quote } from "../../wire/mode6_data.ts";
import type { Table, Value } from "./table.ts";

/** The bits of the kernel's status, lowest first, as ntpd names them. */
const STATUS_BITS = (
  "pll ppsfreq ppstime fll ins del unsync freqhold " +
  "ppssignal ppsjitter ppswander ppserror clockerr nano mode=fll src=B"
).split(" ");
const NANO = 1 << STATUS_BITS.indexOf("nano");

type Reader = (kernel: KernelState | undefined) => Value;

function known(read: (kernel: KernelState) => Value): Reader {
  return (kernel) => kernel && read(kernel);
}

function scaled(field: keyof KernelState, unit: number): Reader {
  return known((kernel) => Number((kernel[field] / unit).toFixed(6)));
}

/** A time in nanoseconds or microseconds, as the status says. */
function fine(field: keyof KernelState): Reader {
  return known((kernel) => scaled(field, kernel.status & NANO ? 1e6 : 1e3)(kernel));
}

export const KERNEL: Table<KernelState | undefined> = {
  koffset: fine("offset"),
  kfreq: scaled("freq", 2 ** 16),
  kmaxerr: scaled("maxerror", 1e3),
  kesterr: scaled("esterror", 1e3),
  kstflags: known(({ status }) =>
    quote(STATUS_BITS.filter((_, bit) => status & (1 << bit)).join(" "))
  ),
  ktimeconst: scaled("constant", 1),
  kprecis: scaled("precision", 1e3),
  kfreqtol: scaled("tolerance", 2 ** 16),
  kppsfreq: scaled("ppsfreq", 2 ** 16),
  kppsstab: scaled("stabil", 2 ** 16),
  kppsjitter: fine("jitter"),
  kppscalibdur: known(({ shift }) => shift && 2 ** shift),
  kppscalibs: scaled("calcnt", 1),
  kppscaliberrs: scaled("errcnt", 1),
  kppsjitexc: scaled("jitcnt", 1),
  kppsstbexc: scaled("stbcnt", 1),
};
