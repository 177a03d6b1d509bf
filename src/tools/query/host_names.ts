/** Names for the addresses in a display. */

import { canonicalAddress, type IpAddress } from "../../base/address.ts";
import type { Environment } from "./environment.ts";

/** The classic names of reference clocks, by type. */
const CLOCK_NAMES = `UNKNOWN LOCAL GPS_TRAK WWV_PST SPECTRACOM TRUETIME IRIG_AUDIO CHU_AUDIO GENERIC
  GPS_MX4200 GPS_AS2201 GPS_ARBITER IRIG_TPRO ATOM_LEITCH MSF_EES NOT_USED GPS_BANC GPS_DATUM
  ACTS_MODEM WWV_HEATH GPS_NMEA GPS_VME PPS NOT_USED NOT_USED NOT_USED GPS_HP MSF_ARCRON SHM
  GPS_PALISADE GPS_ONCORE GPS_JUPITER CHRONOLOG DUMBCLOCK ULINK_M320 PCF WWV_AUDIO GPS_FG HOPF_S
  HOPF_P JJY TT_IRIG GPS_ZYFER GPS_RIPENCC NEOCLK4X PCI_TSYNC GPSD_JSON`.split(/\s+/);

/** Each lookup holds one of the runtime's few helper threads. */
const AT_ONCE = 4;
/** DNS is often what is broken when someone runs ntpq, so it may not hold up a display for long. */
const PATIENCE_MILLISECONDS = 3000;

export function clockTypeName(type: number): string | undefined {
  return CLOCK_NAMES[type] ?? { 100: "PHC", 101: "SOCK" }[type];
}

/** `LOCAL(0)` for 127.127.1.0; undefined for what is not the address of a reference clock. */
export function clockName(address: string): string | undefined {
  const [, type, unit] = /^127\.127\.(\d+)\.(\d+)$/.exec(address) ?? [];
  if (!type) return undefined;
  const name = clockTypeName(Number(type));
  return name ? `${name}(${unit})` : `REFCLK(${type},${unit})`;
}

export function isUnspecified(address: string): boolean {
  return address === "0.0.0.0" || address === "::" || address === "";
}

export class HostNames {
  readonly #known = new Map<IpAddress, string | undefined>();
  #busy = 0;

  constructor(private readonly environment: Environment) {}

  /** An address that has no name, or whose lookup is late, stands for itself. */
  async lookUp(addresses: readonly string[]): Promise<(address: string) => string> {
    const wanted = [...new Set(addresses)].reverse().filter((address) =>
      !this.#known.has(address) && canonicalAddress(address) && !clockName(address) &&
      !isUnspecified(address)
    );
    const work = async () => {
      this.#busy++;
      for (let address; (address = wanted.pop());) {
        this.#known.set(address, await this.environment.nameOf(address));
      }
      this.#busy--;
    };
    const { promise: late, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, PATIENCE_MILLISECONDS);
    await Promise.race([late, Promise.all(Array.from({ length: AT_ONCE - this.#busy }, work))]);
    clearTimeout(timer);
    wanted.length = 0;
    return (address) => clockName(address) ?? this.#known.get(address) ?? address;
  }
}
