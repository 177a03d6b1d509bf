/** The lines of `ntpdig`, as NTPsec prints them. */

import type { IpAddress } from "../../base/address.ts";
import { signed } from "../../base/text.ts";
import { add, difference, type Timestamp, toUnix } from "../../base/time.ts";
import { formatTimestamp } from "../../wire/mode6_data.ts";
import { departureOf, LEAP_NAMES, localTime, type Reading } from "../sntp/reading.ts";

export interface Result {
  readonly name: string;
  readonly address: IpAddress;
  readonly reading: Reading;
}

/** The zone has the sign of ISO 8601, which is the opposite of sntp's. */
function timeOf({ arrival, offset }: Reading): { date: string; clock: string; zone: string } {
  const { date, clock, zone, minutesWest } = localTime(add(arrival, offset));
  return { date, clock, zone: `${minutesWest > 0 ? "-" : "+"}${zone}` };
}

export function asText({ name, address, reading }: Result): string {
  const { header, offset, distance } = reading;
  const { date, clock, zone } = timeOf(reading);
  return `${date} ${clock} (${zone}) ${signed(offset, 6)} +/- ${distance?.toFixed(6) ?? "?"} ` +
    `${name === address ? "" : `${name} `}${address} s${header.stratum} ${LEAP_NAMES[header.leap]}`;
}

/** Numbers have six decimals and no exponent, since scripts cut them out as text. */
export function asJson({ name, address, reading }: Result, stepped: boolean): string {
  const { header, offset, distance = 0 } = reading;
  const { date, clock, zone } = timeOf(reading);
  return `{"time":"${date}T${clock}${zone}","offset":${offset.toFixed(6)},` +
    `"precision":${distance.toFixed(6)},"host":${JSON.stringify(name)},"ip":"${address}",` +
    `"stratum":${header.stratum},"leap":"${LEAP_NAMES[header.leap]}","adjusted":${stepped}}`;
}

export function timestampLines(reading: Reading): string[] {
  const { header: { receive, transmit }, arrival } = reading;
  const departure = departureOf(reading);
  const pairs = (format: (time: Timestamp) => string) => [
    `org t1: ${format(departure)} rec t2: ${format(receive)}`,
    `xmt t3: ${format(transmit)} dst t4: ${format(arrival)}`,
  ];
  return [
    ...pairs((time) => formatTimestamp(time).slice(2)),
    ...pairs((time) => toUnix(time).toFixed(6)),
    `rec-org t21: ${difference(receive, departure).toFixed(6)}  ` +
    `xmt-dst t34: ${difference(transmit, arrival).toFixed(6)}`,
  ];
}
