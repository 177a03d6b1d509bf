/** What receivers send, for a time in Unix seconds. Nothing here is shared with the drivers. */

export const pad = (value, width = 2) => String(value).padStart(width, "0");

export function partsOf(time) {
  const date = new Date(Math.round(time * 1000));
  const [year, month, day, hour, minute, second, milli] = date.toISOString().split(/\D/);
  const dayOfYear = pad(Math.floor((date - Date.UTC(year, 0, 0)) / 864e5), 3);
  const mjd = Math.floor(time / 86400) + 40587;
  return { year, yy: year.slice(2), month, day, dayOfYear, mjd, hour, minute, second, milli };
}

export function sentence(body) {
  const sum = new TextEncoder().encode(body).reduce((a, b) => a ^ b, 0);
  return `$${body}*${pad(sum.toString(16).toUpperCase())}\r\n`;
}

/** Each kind of sentence. `clock` overrides the time of day. */
export function nmea(time, { fix = true, talker = "GP", clock } = {}) {
  const { year, yy, month, day, hour, minute, second, milli } = partsOf(time);
  const at = clock ?? `${hour}${minute}${second}.${milli.slice(0, 2)}`;
  const place = "4807.038,N,01131.000,E";
  const [status, date] = [fix ? "A" : "V", `${day}${month}${yy}`];
  const week = (gps) => [Math.floor((gps - 315964800) / 604800), (gps - 315964800) % 604800];
  const [[utcWeek, utcSeconds], [gpsWeek, gpsSeconds]] = [week(time), week(time + 18)];
  return {
    RMC: sentence(`${talker}RMC,${at},${status},${place},0.0,0.0,${date},,,${fix ? "A" : "N"}`),
    GGA: sentence(`${talker}GGA,${at},${place},${+fix},08,0.9,545.4,M,46.9,M,,`),
    GLL: sentence(`${talker}GLL,${place},${at},${status}`),
    GSA: sentence(`${talker}GSA,A,${fix ? 3 : 1},04,05,09,12,24,,,,,,,,2.5,1.3,2.1`),
    ZDA: sentence(`${talker}ZDA,${at},${day},${month},${year},00,00`),
    ZDG: sentence(`${talker}ZDG,${at},${day},${month},${year},03.50,${fix ? 2 : 0}`),
    PGRMF: sentence(
      `PGRMF,${gpsWeek % 1024},${gpsSeconds},${date},${at},18,${place},A,${fix ? 2 : 0},0,0,2,1`,
    ),
    PUBX: sentence(`PUBX,04,${at},${date},${utcSeconds}.00,${utcWeek},18,667369,-71.282,16`),
  };
}

export function heath(time) {
  const { yy, month, day, hour, minute, second, milli } = partsOf(time);
  return `${hour}:${minute}:${second}.${milli[0]}     ${month}/${day}/${yy}\r`;
}

/** The ten characters of a second from 31 to 39, or none. `code` is format B's first digit. */
export function chu(time, code = 0) {
  const { year, dayOfYear, hour, minute, second } = partsOf(time);
  if (second < "31" || second > "39") return [];
  const digits = second === "31"
    ? `${code.toString(16)}1${year}3700`
    : `6${dayOfYear}${hour}${minute}${second}`;
  const half = digits.match(/../g).map(([low, high]) => parseInt(high + low, 16));
  return [...half, ...half.map((byte) => second === "31" ? byte ^ 0xff : byte)];
}

export function telephone(time, { mark = "#", leap = 0 } = {}) {
  const { year, yy, month, day, dayOfYear, mjd, hour, minute, second } = partsOf(time);
  const clock = `${hour}:${minute}:${second}`;
  const utc = `${year}${month}${day}${hour}${minute}${mjd}`;
  return {
    NIST: `\r\n${mjd} ${yy}-${month}-${day} ${clock} 00 ${leap} +.1 045.0 UTC(NIST) ${mark}`,
    USNO: `\r\n${mjd} ${dayOfYear} ${hour}${minute}${second} UTC\r\n*`,
    PTB: `\r\n${year}-${month}-${day} ${clock} MEZ  502${dayOfYear}032802${utc}+1${
      leap ? `+${month}` : "000"
    }050${" ".repeat(15)}*`,
    WWVB0: `\r\n   ${dayOfYear} ${clock} STZ=00\r\n`,
    WWVB2: `\r\n  ${yy} ${dayOfYear} ${clock}.000 ${leap ? "L" : " "}S\r\n`,
  };
}

/** A datagram of chrony's socket protocol: at `time` on the system clock, true time was `offset` on. */
export function sockSample(time, offset, { pulse = 0, leap = 0 } = {}) {
  const seconds = Math.floor(time);
  const { buffer } = BigInt64Array.of(
    BigInt(seconds),
    BigInt(Math.floor((time - seconds) * 1e6)),
    0n,
    0n,
    0n,
  );
  new Float64Array(buffer)[2] = offset;
  new Int32Array(buffer).set([pulse, leap, 0, 0x534f434b], 6);
  return new Uint8Array(buffer);
}
