/** The PPS API (RFC 2783), as the kernel's `linux/pps.h` has it. */

import { hasCode, SystemError } from "../../base/errors.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import type { Edge, PulseSource } from "../devices.ts";
import { monotonic, timespecAt } from "./clock.ts";
import { linuxFiles, Open, openFile, statDescriptor } from "./files.ts";
import { check, closeDescriptor, struct } from "./libc.ts";
import { followLinks } from "./links.ts";
import { ioctl, isTerminal, Tty } from "./terminal.ts";

/** The requests encode the size of a pointer, so these are for 64 bits. */
export const Pps = {
  PPS_GETPARAMS: 0x800870a1,
  PPS_SETPARAMS: 0x400870a2,
  PPS_GETCAP: 0x800870a3,
  PPS_FETCH: 0xc00870a4,
  PPS_KC_BIND: 0x400870a5,
  PPS_CAPTUREASSERT: 0x1,
  PPS_CAPTURECLEAR: 0x2,
  PPS_TSFMT_TSPEC: 0x1000,
  PPS_KC_HARDPPS: 0,
} as const;

/** `struct pps_kparams`, `struct pps_fdata` and `struct pps_bind_args`. */
export const PpsParameters = { mode: 4, size: 40 } as const;
export const PpsData = {
  "info.assert_sequence": 0,
  "info.clear_sequence": 4,
  "info.assert_tu": 8,
  "info.clear_tu": 24,
  size: 64,
} as const;
export const PpsBinding = { tsformat: 0, edge: 4, consumer: 8, size: 12 } as const;

const CAPTURE = { assert: Pps.PPS_CAPTUREASSERT, clear: Pps.PPS_CAPTURECLEAR };
const SOURCES = "/sys/class/pps";
const UDEV_DELAY: Seconds = 10;

class PpsDevice implements PulseSource {
  #sequence?: number;
  #bound = false;

  constructor(
    private readonly descriptor: number,
    private readonly path: string,
    private readonly edge: Edge,
  ) {
    this.#capture();
    // An edge from before the open may be of any age.
    this.fetch();
  }

  fetch(): Timestamp | undefined {
    // The timeout in it is zero, so this does not wait.
    const { bytes, view } = struct(PpsData.size);
    check(ioctl(this.descriptor, Pps.PPS_FETCH, bytes), this.path);
    const sequence = view.getUint32(PpsData[`info.${this.edge}_sequence`], true);
    if (sequence !== this.#sequence) {
      this.#sequence = sequence;
      return timespecAt(view, PpsData[`info.${this.edge}_tu`]);
    }
    // The descriptor of a source that has gone gives no error, only its last edge.
    // Its node is then unlinked, which shows from inside a jail too.
    if (statDescriptor(this.descriptor).links > 0) return undefined;
    throw new SystemError("ENODEV", "unplugged", this.path);
  }

  bindKernel(): void {
    check(this.#bind(CAPTURE[this.edge]), `cannot bind ${this.path} to the kernel's discipline`);
    this.#bound = true;
  }

  close(): void {
    if (this.#bound) this.#bind(0);
    closeDescriptor(this.descriptor);
  }

  /** The mode is shared with other programs, and needs CAP_SYS_TIME: it is added to, if need be. */
  #capture(): void {
    const { descriptor, path, edge } = this;
    const abilities = new Int32Array(1);
    if (ioctl(descriptor, Pps.PPS_GETCAP, abilities) < 0) {
      throw new SystemError("ENOTTY", "neither a PPS device nor a serial port", path);
    }
    if (!(abilities[0] & CAPTURE[edge])) {
      throw new SystemError("EINVAL", `it cannot capture the ${edge} edge (see flag2)`, path);
    }
    const { bytes, view } = struct(PpsParameters.size);
    check(ioctl(descriptor, Pps.PPS_GETPARAMS, bytes), path);
    const mode = view.getInt32(PpsParameters.mode, true);
    if (mode & CAPTURE[edge]) return;
    view.setInt32(PpsParameters.mode, mode | CAPTURE[edge], true);
    check(ioctl(descriptor, Pps.PPS_SETPARAMS, bytes), `cannot select the ${edge} edge of ${path}`);
  }

  #bind(edge: number): number {
    const { bytes, view } = struct(PpsBinding.size);
    view.setInt32(PpsBinding.tsformat, Pps.PPS_TSFMT_TSPEC, true);
    view.setInt32(PpsBinding.edge, edge, true);
    view.setInt32(PpsBinding.consumer, Pps.PPS_KC_HARDPPS, true);
    return ioctl(this.descriptor, Pps.PPS_KC_BIND, bytes);
  }
}

/** The PPS device that the line discipline has made for a serial port. */
function deviceOfPort(path: string): string {
  const port = followLinks(path);
  const portOf = (name: string) =>
    new TextDecoder().decode(linuxFiles.read(`${SOURCES}/${name}/path`, 4096)).trim();
  const name = linuxFiles.list(SOURCES).find((name) => portOf(name) === port);
  if (!name) throw new SystemError("ENODEV", "the kernel has made no PPS device for it", path);
  return `/dev/${name}`;
}

/**
 * A device that has just been made is root's until udev has applied its rules. Starting over would
 * not help, since that makes the device anew.
 */
function openNewDevice(path: string, edge: Edge): PulseSource {
  const deadline = monotonic() + UDEV_DELAY;
  let source: PulseSource | undefined;
  const open = () => source ??= openPulses(path, edge);
  const tryOpen = () => {
    try {
      return open();
    } catch (error) {
      if (!hasCode(error, "EACCES") || monotonic() > deadline) throw error;
    }
  };
  tryOpen();
  return {
    fetch: () => tryOpen()?.fetch(),
    bindKernel: () => open().bindKernel(),
    close: () => source?.close(),
  };
}

/** The pulses on the carrier-detect line of an open port, which last while it stays open. */
export function openCarrierPulses(port: number, path: string, edge: Edge): PulseSource {
  check(
    ioctl(port, Tty.TIOCSETD, Int32Array.of(Tty.N_PPS)),
    `cannot attach the PPS line discipline (module pps_ldisc) to ${path}`,
  );
  return openNewDevice(deviceOfPort(path), edge);
}

export function openPulses(path: string, edge: Edge): PulseSource {
  const descriptor = openFile(path, Open.readOnly | Open.nonBlocking);
  try {
    if (!isTerminal(descriptor)) return new PpsDevice(descriptor, path, edge);
    const pulses = openCarrierPulses(descriptor, path, edge);
    return {
      fetch: () => pulses.fetch(),
      bindKernel: () => pulses.bindKernel(),
      close() {
        pulses.close();
        closeDescriptor(descriptor);
      },
    };
  } catch (error) {
    closeDescriptor(descriptor);
    throw error;
  }
}
