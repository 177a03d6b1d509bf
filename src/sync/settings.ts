/** What `tos`, `tinker` and the options of a source set, with their defaults. */

import type { Family } from "../base/address.ts";
import type { Seconds } from "../base/time.ts";
import { UNSYNCHRONISED } from "../wire/packet.ts";

export const MIN_POLL = -4;
export const MAX_POLL = 17;

export interface SourceOptions {
  version: number;
  minPoll: number;
  maxPoll: number;
  port: number;
  family?: Family;
  iburst: boolean;
  burst: boolean;
  prefer: boolean;
  noselect: boolean;
  /** The `true` option: survives selection whatever the others say. */
  alwaysTrue: boolean;
  preempt: boolean;
  xleave: boolean;
  /** Added to each offset, to cancel a known asymmetry. */
  bias: Seconds;
  ttl?: number;
  keyId?: number;
  autokey: boolean;
  /** The Autokey group. */
  ident?: string;
  nts?: NtsSourceOptions;
}

export interface NtsSourceOptions {
  /** Of the key exchange. */
  port?: number;
  ca?: string;
  /** `noval`: the certificate is not checked. */
  noValidation?: boolean;
  aead?: string;
}

export function defaultSourceOptions(): SourceOptions {
  return {
    version: 4,
    minPoll: 6,
    maxPoll: 10,
    port: 123,
    iburst: false,
    burst: false,
    prefer: false,
    noselect: false,
    alwaysTrue: false,
    preempt: false,
    xleave: false,
    bias: 0,
    autokey: false,
  };
}

export const AUTH_SELECT_MODES = ["require", "prefer", "mix", "ignore"] as const;
export type AuthSelectMode = typeof AUTH_SELECT_MODES[number];

/** `tos` and `authselectmode`. */
export interface SelectionSettings {
  authSelectMode: AuthSelectMode;
  minClock: number;
  maxClock: number;
  minSane: number;
  minDistance: Seconds;
  maxDistance: Seconds;
  /** Strata from `floor` up to, and without, `ceiling` are used. */
  floor: number;
  ceiling: number;
  cohort: boolean;
  beacon: Seconds;
  /** 16 turns orphan mode off. */
  orphan: number;
  orphanWait: Seconds;
  /** Polls for which a broadcast server's step backwards is taken for a replay. */
  broadcastBackstepPolls: number;
}

export function defaultSelectionSettings(): SelectionSettings {
  return {
    authSelectMode: "mix",
    minClock: 3,
    maxClock: 10,
    minSane: 1,
    minDistance: 0.001,
    maxDistance: 1.5,
    floor: 0,
    ceiling: UNSYNCHRONISED - 1,
    cohort: false,
    beacon: 3600,
    orphan: UNSYNCHRONISED,
    orphanWait: 300,
    broadcastBackstepPolls: 0,
  };
}

/** `tinker`, `discipline`, and the flags `-g`, `-G` and `-x`. A threshold of 0 is never reached. */
export interface DisciplineSettings {
  algorithm: "estimator" | "classic";
  stepForward: Seconds;
  stepBack: Seconds;
  stepout: Seconds;
  panic: Seconds;
  /** `-g`: the first correction may be of any size. */
  allowFirstPanic: boolean;
  /** `-G`: the first correction is a step, whatever its size. */
  forceFirstStep: boolean;
  /** `-x`. */
  slewOnly: boolean;
  /** How fast an error bound grows, in seconds a second. */
  dispersionRate: number;
  /** The Allan intercept. */
  allan: Seconds;
  /** The span of the huff-n'-puff filter; 0 for none. */
  huffPuff: Seconds;
  /** The frequency to start from, instead of the drift file's. */
  frequency?: number;
}

export function defaultDisciplineSettings(): DisciplineSettings {
  return {
    algorithm: "estimator",
    stepForward: 0.128,
    stepBack: 0.128,
    stepout: 300,
    panic: 1000,
    allowFirstPanic: false,
    forceFirstStep: false,
    slewOnly: false,
    dispersionRate: 15e-6,
    allan: 2048,
    huffPuff: 0,
  };
}
