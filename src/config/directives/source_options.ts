/** The options of `server`, `peer`, `pool`, `broadcast` and `manycastclient`. */

import {
  defaultSourceOptions,
  MAX_POLL,
  MIN_POLL,
  type SourceOptions,
} from "../../sync/settings.ts";
import { MAX_KEY_ID } from "../../wasm/mac.ts";
import { type Arguments, LineError } from "../arguments.ts";
import type { SourceSpec } from "../settings/sources.ts";
import { nearest } from "../spelling.ts";
import { parseAead } from "./nts.ts";

type Kind = SourceSpec["kind"];

const CLIENT_OPTIONS = ["iburst", "burst", "prefer", "noselect", "true", "preempt", "bias"];

/** The options that each kind of line can do nothing with. */
const IDLE_OPTIONS: Record<Kind, readonly string[]> = {
  server: ["ttl", "mode"],
  peer: ["ttl", "mode"],
  pool: ["ttl", "mode"],
  manycast: ["mode"],
  broadcast: [...CLIENT_OPTIONS, "xleave", "mode"],
};

const VALUED_OPTIONS = ["minpoll", "maxpoll", "version", "port", "aead"];

/** Whether the words are a remark that lacks its `#`, as in `backup ntp server`. */
function isRemark(words: readonly string[]): boolean {
  const options = [...CLIENT_OPTIONS, ...VALUED_OPTIONS, "xleave", "noval"];
  return words.some((word) =>
    /^[a-z]{2,}$/.test(word) && word !== "ntp" && !nearest(word, options)
  );
}

/** Whether the words that a slip costs, however mistyped, seem to want the source authenticated. */
export function asksForAuthentication(lost: readonly string[], kept: readonly string[]): boolean {
  // The first word of a line is the host, and may well be called `ntp`; a second may be `ntp2`.
  const host = kept.length > 0 ? -1 : lost.findIndex((word) => !word.startsWith("-"));
  const options = ["key", "autokey", "nts"];
  const remark = host < 0 && isRemark(lost);
  const isName = (word: string) => /^ntp\d+$/.test(word) || (word === "ntp" && remark);
  return lost.some((word, index) =>
    index === host ? options.includes(word) : ["ca", "ident"].includes(word) ||
      !isName(word) && nearest(word.replace(/:|\d+$/g, ""), options)
  );
}

function readPoll(args: Arguments, what: string): number {
  const given = args.integer(what);
  const poll = Math.min(Math.max(given, MIN_POLL), MAX_POLL);
  if (poll !== given) {
    args.mend(`${what} must be from ${MIN_POLL} to ${MAX_POLL} (log2 seconds), not ${given}`);
  }
  return poll;
}

function readKeyId(args: Arguments): number | undefined {
  const keyId = args.integer("key", 0, MAX_KEY_ID);
  if (keyId === 0) args.warn("key 0 means no authentication: remove it, or name a key");
  return keyId || undefined;
}

function checkAuthentication(kind: Kind, { keyId, autokey, nts, version }: SourceOptions): void {
  if ([keyId, autokey, nts].filter(Boolean).length > 1) {
    throw new LineError("key, autokey and nts exclude each other: keep one");
  }
  if (nts && kind !== "server" && kind !== "pool") {
    throw new LineError("NTS works only with server and pool: use server, or a key");
  }
  if (nts && version < 4) throw new LineError(`NTS needs version 4: remove "version ${version}"`);
}

export function readSourceOptions(args: Arguments, kind: Kind): SourceOptions {
  const options = defaultSourceOptions();
  let minPoll: number | undefined;
  let maxPoll: number | undefined;
  const nts = () => options.nts ??= {};
  const readers: Record<string, () => unknown> = {
    iburst: () => options.iburst = true,
    burst: () => options.burst = true,
    prefer: () => options.prefer = true,
    noselect: () => options.noselect = true,
    true: () => options.alwaysTrue = true,
    preempt: () => options.preempt = true,
    xleave: () => options.xleave = true,
    // Every request has a random transmit timestamp, asked for or not.
    xmtnonce: () => {},
    dynamic: () => args.warn("dynamic is obsolete, since every name is tried again: remove it"),
    minpoll: () => minPoll = readPoll(args, "minpoll"),
    maxpoll: () => maxPoll = readPoll(args, "maxpoll"),
    version: () => options.version = args.integer("version", 1, 4),
    port: () => options.port = args.integer("port", 1, 65535),
    ttl: () => options.ttl = args.integer("ttl", 0, 255),
    mode: () => args.integer("mode", 0),
    bias: () => options.bias = args.number("bias", -1, 1),
    key: () => options.keyId = readKeyId(args),
    autokey: () => options.autokey = true,
    ident: () => options.ident = args.word("the group name"),
    nts,
    noval: () => nts().noValidation = true,
    aead: () => nts().aead = parseAead(args),
    ca: () => {
      if (args.remote) throw new LineError("ca names a file: put it in the configuration file");
      nts().ca = args.existingPath("the certificate authority");
    },
  };
  const given = new Set<string>();
  const noting = Object.entries(readers).map(([name, read]) => [name, () => {
    read();
    given.add(name);
  }]);
  args.options("option", Object.fromEntries(noting));

  for (const name of IDLE_OPTIONS[kind].filter((name) => given.has(name))) {
    args.warn(`${name} has no effect on this kind of source: remove it`);
  }
  if (options.nts && !given.has("nts")) {
    args.warn("ca, noval and aead are options of NTS, which is therefore used: add nts");
  }
  if (options.ident && !options.autokey) args.warn("ident has no effect: add autokey");
  if ((minPoll ?? MIN_POLL) > (maxPoll ?? MAX_POLL)) {
    args.mend(`minpoll ${minPoll} is above maxpoll ${maxPoll}: swap them`);
  }
  if (args.dialect === "ntpsec" && maxPoll === undefined && (minPoll ?? 0) > options.maxPoll) {
    maxPoll = options.maxPoll;
    args.warn(`minpoll is cut to the default maxpoll, ${maxPoll}, as in NTPsec: add maxpoll`);
  }
  options.maxPoll = maxPoll ?? Math.max(options.maxPoll, minPoll ?? MIN_POLL);
  options.minPoll = Math.min(minPoll ?? options.minPoll, options.maxPoll);
  checkAuthentication(kind, options);
  return options;
}
