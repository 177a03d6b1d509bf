/**
 * One Kalman filter, of offset and frequency, over all chosen sources. A sample's error is at most
 * half of what its round trip took in excess of the path's least, and it is trusted accordingly.
 */

import type { Seconds } from "../../core/time.ts";
import type { Sample } from "../sample.ts";
import type { DisciplineSettings } from "../settings.ts";
import type { Source } from "../source.ts";
import type { Moment } from "../timescale.ts";
import type { Course, Discipline } from "./discipline.ts";

const WANDER = 3e-9;
const DELAY_MEMORY = 64;
const UPDATES_A_POLL = 12;

interface Path {
  delays: Seconds[];
  pending: Sample[];
}

export class Estimator implements Discipline {
  wander = 0;
  #offset = 0;
  #time?: Seconds;
  #variance: { offset: number; both: number; frequency: number };
  #calm = 0;
  readonly #paths = new Map<Source, Path>();

  constructor(
    private readonly settings: DisciplineSettings,
    public frequency: number,
    known: boolean,
  ) {
    this.#variance = { offset: 0, both: 0, frequency: (known ? 2e-6 : 100e-6) ** 2 };
  }

  get jitter(): Seconds {
    return Math.sqrt(this.#variance.offset);
  }

  observe(source: Source, sample: Sample): void {
    const { delays, pending } = this.#paths.get(source) ?? { delays: [], pending: [] };
    this.#paths.set(source, {
      delays: [...delays.slice(1 - DELAY_MEMORY), sample.delay],
      pending: [...pending.slice(-3), sample],
    });
  }

  update(steering: Source[], now: Moment): Course | undefined {
    const news = steering.flatMap((source) => {
      const { delays, pending } = this.#paths.get(source) ?? { delays: [], pending: [] };
      const least = Math.min(...delays);
      const mean = delays.reduce((sum, delay) => sum + delay, 0) / delays.length;
      const slack = (mean - least) / Math.sqrt(delays.length);
      const noise = source.kind === "refclock" ? source.filter.jitter : 2 ** source.precision;
      return pending.splice(0).map((sample) => ({
        sample,
        variance: (sample.delay - least + slack) ** 2 / 12 + noise ** 2 + 1e-14,
      }));
    }).sort((a, b) => a.sample.time - b.sample.time);
    if (news.length === 0) return undefined;
    for (const { sample, variance } of news) this.#absorb(sample, variance);
    const age = now.elapsed - (this.#time ?? now.elapsed);
    const offset = this.#offset + this.frequency * age - now.slewed;
    const fastest = this.settings.slewOnly ? 500e-6 : 0.08;
    return { offset, frequency: this.frequency, slewTime: Math.max(Math.abs(offset) / fastest, 1) };
  }

  stepped(): void {
    this.#time = undefined;
    this.#calm = 0;
    for (const path of this.#paths.values()) path.pending = [];
  }

  forget(source: Source): void {
    this.#paths.delete(source);
  }

  pollFor(source: Source): number {
    return source.options.minPoll + Math.floor(this.#calm / UPDATES_A_POLL);
  }

  #absorb(sample: Sample, noise: number): void {
    const p = this.#variance;
    if (this.#time === undefined) {
      [this.#time, this.#offset, p.offset, p.both] = [sample.time, sample.offset, noise, 0];
      return;
    }
    const dt = Math.max(sample.time - this.#time, 0);
    this.#time += dt;
    this.#offset += this.frequency * dt;
    p.offset += 2 * dt * p.both + dt * dt * p.frequency + WANDER ** 2 * dt ** 3 / 3;
    p.both += dt * p.frequency + WANDER ** 2 * dt ** 2 / 2;
    p.frequency += WANDER ** 2 * dt;

    const surprise = sample.offset + this.frequency * (this.#time - sample.time) - this.#offset;
    const surprising = surprise ** 2 > 16 * (p.offset + noise);
    if (surprising) p.offset += surprise ** 2;
    if (surprising) p.frequency *= 4;
    this.#calm = surprising ? this.#calm / 2 : Math.min(this.#calm + 1, 11 * UPDATES_A_POLL);
    const total = p.offset + noise;
    const change = p.both / total * surprise;
    this.#offset += p.offset / total * surprise;
    this.frequency = Math.max(-500e-6, Math.min(this.frequency + change, 500e-6));
    this.wander = Math.sqrt(this.wander ** 2 + (change ** 2 - this.wander ** 2) / 8);
    p.frequency -= p.both ** 2 / total;
    p.both *= noise / total;
    p.offset *= noise / total;
  }
}
