/** Spectracom's WWVB and GPS receivers (type 4), in their formats 0 and 2. */

import { Leap } from "../src/wire/packet.ts";
import { erasIn } from "./calendar.ts";
import { ClockSource, type Driver } from "./driver.ts";
import { pulseCorrection } from "./pulse_input.ts";
import { type Format, layout, unlocked } from "./timecodes/format.ts";
import { TextReceiver } from "./timecodes/receiver.ts";

const IN_ALARM = unlocked("is not synchronised");

export const FORMATS: readonly Format[] = [{
  pattern: layout`\r\n(?<alarm>[ -~]) {1,2}{DDD} {hh}:{mm}:{ss} [ -~]TZ=(?<zone>[ \d]\d)`,
  onTime: "first",
  status({ alarm, zone }) {
    if (alarm !== " ") return IN_ALARM;
    return +zone === 0 ? {} : { trouble: "bad_time", detail: "set the receiver's time zone to 0" };
  },
}, {
  pattern:
    layout`\r\n(?<alarm>[ -~])(?<quality>[ -~]){YY} {DDD} {hh}:{mm}:{ss}\.{fff} (?<leap>[ L])[ -~]`,
  onTime: "first",
  status({ alarm, quality, leap }) {
    if (alarm !== " ") return IN_ALARM;
    if (quality !== " ") return unlocked(`is not locked (quality ${quality})`);
    return { leap: leap === "L" ? Leap.insert : Leap.none };
  },
}];

export const driver: Driver = {
  description: "Spectracom WWVB/GPS Receiver",
  referenceId: "WWVB",
  precision: -10,
  clockSource: ClockSource.lfRadio,
  calibrates: "time2",
  start(clock) {
    const { fudge, unit, devices } = clock;
    // NTPsec's name for the port, or else ntpd's.
    const names = [`/dev/spectracom${unit}`, `/dev/wwvb${unit}`];
    const path = names.find((name) => devices.follow(name)) ?? names[0];
    return new TextReceiver(clock, path, { baud: 9600, formats: FORMATS, request: "T" }, {
      delay: () => fudge.time2 + erasIn(fudge.time1),
      pulseDelay: () => fudge.flag1 ? pulseCorrection(clock) : undefined,
    });
  },
};
