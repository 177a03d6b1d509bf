/**
 * Simulated serial receivers, which share nothing with the drivers. In each second, `sends` gives
 * pairs of a moment in that second and what is sent then. The on-time character comes apart from
 * the others, `late` after the time that it stands for, so that a wrong choice of it shows.
 */

import { pad, partsOf } from "./timecodes.ts";

const HOUR = 3600;
const APART = 0.04;

/** In the European Union, from 01:00 UTC on the last Sunday of March to that of October. */
export function isSummer(time) {
  const year = new Date(time * 1000).getUTCFullYear();
  const change = (month) => {
    const last = new Date(Date.UTC(year, month, 0, 1));
    return last / 1000 - last.getUTCDay() * 24 * HOUR;
  };
  return time >= change(3) && time < change(10);
}

/** The parts of a zone's time, which is `hours` ahead in winter. */
function local(time, hours, observesSummer = true) {
  const summer = observesSummer && isSummer(time);
  const shifted = time + (hours + summer) * HOUR;
  const changing = observesSummer && isSummer(time + HOUR) !== summer;
  return { ...partsOf(shifted), weekday: new Date(shifted * 1000).getUTCDay(), summer, changing };
}
const [german, british] = [1, 0].map((hours) => (time) => local(time, hours));
const [utc, japanese] = [0, 9].map((hours) => (time) => local(time, hours, false));

/** The bits of the minute before `start`. `leap` is the warning. */
export function dcf77Bits(start, leap = false) {
  const { yy, month, day, hour, minute, weekday, summer } = german(start);
  const digits = (text, count) =>
    Array.from({ length: count }, (_, bit) => parseInt(text, 16) >> bit & 1);
  const even = (...bits) => [...bits, bits.reduce((a, b) => a ^ b)];
  return [
    ...[0, ...digits("2d65", 14), 0, +german(start - 60).changing, +summer, +!summer, +leap, 1],
    ...even(...digits(minute, 7)),
    ...even(...digits(hour, 6)),
    ...even(
      ...digits(day, 6),
      ...digits(`${weekday || 7}`, 3),
      ...digits(month, 5),
      ...digits(yy, 8),
    ),
  ];
}

const startsOnTime = (text, at = 0) => [[at, text[0]], [at + APART, text.slice(1)]];
const endsOnTime = (text, at) => [[at - APART, text.slice(0, -1)], [at, text.at(-1)]];
/** For a last character that comes on the second, whose timecode is begun in the second before. */
const endsOnSecond = (text, at = 0) => (time, state) => {
  const next = text(time + 1, state);
  return [[at, next.at(-1)], [0.9, next.slice(0, -1)]];
};

function rawDcf77(subtype, baud, late, [short, long] = [0xf0, 0x00]) {
  const sends = (time, { alarm }) => {
    const bit = dcf77Bits(time - time % 60 + 60)[time % 60];
    if (alarm) return [[late + time % 3 / 5, "\x5a"]];
    return bit === undefined ? [] : [[late, String.fromCharCode(bit ? long : short)]];
  };
  return { driver: "generic", subtype, baud, refid: "DCFa", sends, slow: true };
}

function meinberg(subtype, baud, refid, late, text) {
  const sends = (time, { alarm, leap }) => {
    const t = german(time);
    const flags = `${alarm ? "#*" : "  "}${t.summer ? "S" : " "}`;
    const warnings = [t.changing ? "!" : " ", leap ? "A" : " "];
    const date = `${t.day}.${t.month}.${t.yy}`;
    return startsOnTime(`\x02${text(t, date, flags, warnings)}\x03`, late);
  };
  return { driver: "generic", subtype, baud, refid, sends };
}
const clock = (t, between = ":") => [t.hour, t.minute, t.second].join(between);
const standard = (t, date, flags, [change, leap]) =>
  `D:${date};T:${t.weekday || 7};U:${clock(t, ".")};${flags}${leap === "A" ? leap : change}`;
const erlangen = (t, date, flags, warnings) =>
  `${date}; ${t.weekday || 7}; ${clock(t)};  ${flags}${warnings.join("")} `;
const erlangenGps = (t, date, flags, warnings) =>
  `${date}; ${t.weekday || 7}; ${clock(t)}; +0${1 + t.summer}:00; ${flags}${
    warnings.join("")
  }  ; ` +
  "52.2964N  10.4599E   80m";

/** It sends once for each request. */
const asked = (request, sends) => ({
  hears: (text, state) => void (state.asked ||= text.includes(request)),
  sends(time, state) {
    const wanted = state.asked;
    state.asked = false;
    return wanted ? sends(time, state) : [];
  },
});
/** It is silent until it is turned on. */
const turnedOn = (command, sends) => ({
  hears: (text, state) => void (state.on ||= text.includes(command)),
  sends: (time, state) => state.on ? sends(time, state) : [],
});

function tristate(subtype, onTime, [good, bad], weekday) {
  return {
    driver: "jjy",
    subtype,
    baud: 9600,
    refid: "JJY",
    hears(text, state, time) {
      const t = japanese(Math.floor(time));
      const command = text.trim();
      if (command === onTime) return void (state.asked = true);
      const date = `${t.year}/${t.month}/${t.day}${weekday}`;
      return `${
        { dcst: "valid", stus: state.alarm ? bad : good, time: clock(t), date }[command]
      }\r\n`;
    },
    sends: asked("", (time) => [[0, `${clock(japanese(time))}\r\n`]]).sends,
  };
}

const compact = (t) => `${t.yy}${t.month}${t.day}${t.weekday}${clock(t, "")}`;
const colons = (t) => `T:${t.yy}:${t.month}:${t.day}:0${t.weekday || 7}:${clock(t)}\r\n`;
const generic = (subtype, baud, refid, more) => ({
  driver: "generic",
  subtype,
  baud,
  refid,
  ...more,
});
const jjy = (subtype, baud, more) => ({ driver: "jjy", subtype, baud, refid: "JJY", ...more });
const spectracom = (text) => ({
  ...{ driver: "spectracom", baud: 9600, refid: "WWVB" },
  ...asked("T", (time, state) => startsOnTime(`\r\n${text(utc(time), state)}`)),
});

/** `slow` ones take minutes to give time. `noStatus` ones have no known way to tell of an alarm. */
export const RECEIVERS = {
  "meinberg-pzf": meinberg(0, 9600, "DCFp", 0.001968, erlangen),
  "meinberg-standard": meinberg(2, 9600, "DCFa", 0.01, standard),
  "meinberg-gps": meinberg(18, 19200, "GPS", 0.001968, erlangenGps),
  "dcf77-conrad": rawDcf77(5, 50, 0.292),
  "dcf77-timebrick": rawDcf77(6, 50, 0.21, [0xf8, 0x80]),
  "dcf77-igel": rawDcf77(8, 1200, 0.258),
  "dcf77-dtr": rawDcf77(14, 50, 0.258),
  "dcf77-rts": rawDcf77(16, 50, 0.258, [0xe0, 0x00]),
  "dcf77-gude": rawDcf77(19, 4800, 0.425),
  "dcf77-dtr-75": rawDcf77(20, 75, 0.258, [0xc0, 0x00]),
  "dcf77-rts-75": rawDcf77(21, 75, 0.258, [0x80, 0x00]),
  "elv": generic(3, 9600, "DCFa", {
    sends(time, { alarm }) {
      const t = german(time);
      const flags = pad(t.summer + 2 * t.changing + (alarm ? 4 : 0));
      const date = `${t.yy}-${t.month}-${t.day}-0${t.weekday || 7}`;
      return endsOnTime(`${date}-${clock(t, "-")}-${flags}\r`, 0.405);
    },
  }),
  "taip": generic(
    9,
    4800,
    "GPS",
    turnedOn(">", (time, { alarm }) => {
      const t = utc(time + 0.125);
      const status = alarm ? "9000" : "1071";
      const text = `>RTM${clock(t, "")}${t.milli}${t.day}${t.month}${t.year}18${status}00000;*`;
      const sum = new TextEncoder().encode(text).reduce((a, b) => a ^ b);
      return time % 2 ? [] : startsOnTime(`${text}${pad(sum.toString(16).toUpperCase())}<`, 0.125);
    }),
  ),
  "rcc8000": generic(
    11,
    2400,
    "MSF",
    asked("\r", (time, { alarm }) => {
      const t = utc(time + 0.534);
      const flags = ((alarm ? 0 : 8) + 2 * isSummer(time)).toString(16).toUpperCase();
      const date = `${t.day}/${t.month}/${t.yy} ${t.dayOfYear} ${t.weekday}`;
      return startsOnTime(`${clock(t)}.${t.milli} ${date} ${flags}\r\n`, 0.534);
    }),
  ),
  "hopf": generic(12, 9600, "DCF", {
    sends: endsOnSecond((time, { alarm }) => {
      const t = german(time);
      const flags = ((alarm ? 0 : 12) + 2 * t.summer + t.changing).toString(16).toUpperCase();
      return `\x02${flags}${t.weekday || 7}${clock(t, "")}${t.day}${t.month}${t.yy}\n\r\x03`;
    }),
  }),
  "computime": generic(13, 9600, "DCF", {
    noStatus: true,
    sends: (time) => startsOnTime(colons(utc(time))),
  }),
  "wharton": generic(15, 9600, "DCF", {
    sends(time, { alarm }) {
      const t = german(time);
      const digits = [...`${t.yy}${t.month}${t.day}${clock(t, "")}`].reverse().join("");
      const flags = String.fromCharCode(0x31 + 2 * t.summer + 4 * !alarm + 8 * t.changing);
      return startsOnTime(`\x02${digits}${flags}\x03`, 11 / 9600);
    },
  }),
  "varitext": generic(17, 9600, "MSF", {
    sends(time, { alarm }) {
      const t = british(time);
      const flags = String.fromCharCode((alarm ? 0x45 : 0x63) + 8 * t.summer + 16 * t.changing);
      return startsOnTime(`${colons(t)}${flags}000`);
    },
  }),
  "sel": generic(
    24,
    9600,
    "GPS",
    turnedOn("BUB8", (time, { alarm }) => {
      const t = utc(time);
      return startsOnTime(`\x01${t.year}:${t.dayOfYear}:${clock(t)}${alarm ? "?" : " "}\r\n`);
    }),
  ),
  "spectracom-0": spectracom((t, { alarm }) =>
    `${alarm ? "?" : " "}  ${t.dayOfYear} ${clock(t)} STZ=00\r\n`
  ),
  "spectracom-2": spectracom((t, { alarm, leap }) =>
    `${alarm ? "?D" : "  "}${t.yy} ${t.dayOfYear} ${clock(t)}.000 ${leap ? "L" : " "}S`
  ),
  "jjy-tristate": tristate(1, "stim", ["adjusted", "unadjusted"], " SUN"),
  "jjy-cdex": jjy(2, 9600, {
    noStatus: true,
    ...asked("\x051J\x03", (time) => endsOnTime(`\x02J${compact(japanese(time))}3\x03`, 0.3)),
  }),
  "jjy-echo": jjy(3, 9600, {
    noStatus: true,
    ...turnedOn("C", (time) => endsOnTime(`${compact(japanese(time + 1))}0000\r`, 0.5)),
  }),
  "jjy-citizen": jjy(4, 4800, {
    sends: endsOnSecond((time, { alarm }) => {
      const t = japanese(time);
      return `'${alarm ? "NG" : "OK"} ${t.yy}/${t.month}/${t.day} ${t.weekday} ${clock(t)}\r`;
    }),
  }),
  "jjy-gpsclock": tristate(5, "time", ["+U", "*R"], ""),
  "jjy-seiko": jjy(6, 2400, {
    noStatus: true,
    sends: (time) => [[0, "\x02\xe5\x03"], [0.8, `\x02${compact(japanese(time + 1))}\x03`]],
  }),
};

/** The start of its line in `ntp.conf`. */
export function lineFor({ driver, subtype }, unit) {
  const clock = unit === undefined ? driver : `${driver} unit ${unit}`;
  return `refclock ${clock}${subtype === undefined ? "" : ` subtype ${subtype}`}`;
}

export function bytesOf(text) {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}
