// NTP timestamps (RFC 5905 section 6): unsigned 32.32 fixed point, counted modulo one era of 2^32 s.

const ONE_SECOND: f64 = 4294967296.0;
const UNIX_EPOCH: i64 = 2208988800;

export function timestampFromTimespec(seconds: i64, nanoseconds: i64): u64 {
  return (u64(seconds + UNIX_EPOCH) << 32) + ((u64(nanoseconds) << 32) + 500000000) / 1000000000;
}

export function timestampFromUnix(seconds: f64, nanoseconds: f64): u64 {
  return timestampAdd(u64(UNIX_EPOCH) << 32, seconds) + u64(toFixed(nanoseconds * 1e-9));
}

/** `a - b` in seconds: right across an era boundary while the two are within 68 years. */
export function timestampDifference(a: u64, b: u64): f64 {
  return f64(i64(a - b)) / ONE_SECOND;
}

export function timestampAdd(time: u64, seconds: f64): u64 {
  const whole: f64 = floor<f64>(seconds);
  return time + (u64(i64(whole)) << 32) + u64(toFixed(seconds - whole));
}

/** Unix seconds of `time`, in the era that puts it nearest to the Unix time `pivot`. */
export function timestampToUnix(time: u64, pivot: f64): f64 {
  const whole: f64 = floor<f64>(pivot);
  return whole + timestampDifference(time, timestampFromUnix(whole, 0));
}

/** Clock offset of an exchange: ((t2 - t1) + (t3 - t4)) / 2, halved first so that it cannot wrap. */
export function exchangeOffset(t1: u64, t2: u64, t3: u64, t4: u64): f64 {
  return f64(i64(t2 - t1) + (i64((t3 - t2) - (t4 - t1)) >> 1)) / ONE_SECOND;
}

/** Round trip of an exchange: (t4 - t1) - (t3 - t2). */
export function exchangeDelay(t1: u64, t2: u64, t3: u64, t4: u64): f64 {
  return timestampDifference(t4 - t1, t3 - t2);
}

/** A duration of under 68 years as signed 32.32 fixed point. */
export function toFixed(seconds: f64): i64 {
  return i64(nearest<f64>(seconds * ONE_SECOND));
}
