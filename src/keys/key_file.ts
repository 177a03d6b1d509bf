/**
 * The key file: lines of `ID TYPE SECRET [ADDRESS[/BITS],...]`. A finding never quotes the file,
 * since any word of a mistaken line, or of a mistaken file, may be a secret.
 */

import { canonicalAddress, familyOf, prefixMask } from "../base/address.ts";
import { decodeText } from "../base/encoding.ts";
import type { Finding } from "../config/finding.ts";
import type { Dialect } from "../config/settings/dialect.ts";
import type { Files } from "../host/host.ts";
import { MAX_KEY_ID } from "../wasm/mac.ts";
import type { KeyEntry, Network } from "./key_ring.ts";
import { decodeKey, KeyError, LONGEST_TEXT } from "./key_types.ts";

export interface KeyFile {
  /** The keys of the good lines. */
  readonly keys: Map<number, KeyEntry>;
  readonly findings: Finding[];
}

/** Room for every key ID with the longest secret. */
export const MAX_KEY_FILE = 16 * 2 ** 20;
/** Keeps a file that is no key file from flooding the log. */
const MAX_FINDINGS = 20;

function parseNetwork(text: string, index: number): Network {
  const [, host = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const address = canonicalAddress(host);
  const width = address && familyOf(address) === 4 ? 32 : 128;
  const length = Number(bits ?? width);
  if (!address || length > width) {
    throw new KeyError(`item ${index + 1} of its address list is not ADDRESS or ADDRESS/BITS`);
  }
  return { address, mask: prefixMask(familyOf(address), length) };
}

function parseEntry(id: number, words: string[], warn: (message: string) => void): KeyEntry {
  const [type, secret, ...list] = words;
  if (secret === undefined) throw new KeyError("its type or its secret is missing");
  const key = decodeKey(id, type, secret, warn);
  if (list.length === 0) return key;
  return { ...key, senders: list.join(",").split(/,+/).map(parseNetwork) };
}

/** NTPsec uses so many bytes of a secret, and drops the rest. */
export const NTPSEC_SECRET_BYTES = 32;

/** NTPsec reads nothing after the secret, so words there are a note unless they have an address. */
function cutAsNtpsec(words: string[], warn: (message: string) => void): string[] {
  const [type, secret = "", first] = words;
  const isNote = first !== undefined && !/\d\.\d+\.|:.*:/.test(words.slice(2).join(" "));
  if (isNote) warn("the words after its secret are ignored, as in NTPsec: put # before them");
  const kept = isNote ? words.slice(0, 2) : words;
  const digits = Math.min(2 * NTPSEC_SECRET_BYTES, secret.length & ~1);
  const isHex = secret.length > LONGEST_TEXT && /^[\da-f]+$/i.test(secret);
  if (!isHex || secret.length === digits) return kept;
  warn(`only the first ${digits / 2} bytes of its secret are used, as in NTPsec`);
  return [type, `HEX:${secret.slice(0, digits)}`, ...kept.slice(2)];
}

/** `text` is from `decodeText`. */
export function parseKeyFile(text: string, file: string, dialect: Dialect = "ntpd"): KeyFile {
  const keys = new Map<number, KeyEntry>();
  const findings: Finding[] = [];
  let line = 0;
  const note = (severity: Finding["severity"], message: string) => {
    // The last place is kept for the worst of the rest, so that an error is never hidden.
    if (findings.length < MAX_FINDINGS) findings.push({ severity, file, line, message });
    else if (findings[MAX_FINDINGS]?.severity !== "error") {
      findings[MAX_FINDINGS] = { severity, file, line, message: `${message} (more are not shown)` };
    }
  };
  for (const [content] of text.matchAll(/[^\n]*\n?/g)) {
    line++;
    const [first, ...words] = content.split("#", 1)[0].trim().split(/\s+/);
    if (!first) continue;
    const id = /^\d+$/.test(first) ? Number(first) : 0;
    if (id < 1 || id > MAX_KEY_ID) {
      note("error", `a line must be "ID TYPE SECRET", with an ID from 1 to ${MAX_KEY_ID}`);
      continue;
    }
    const warn = (message: string) => note("warning", `key ${id}: ${message}`);
    try {
      const entry = parseEntry(id, dialect === "ntpsec" ? cutAsNtpsec(words, warn) : words, warn);
      if (keys.has(id)) warn("it replaces an earlier key with this ID: remove one");
      keys.set(id, entry);
    } catch (error) {
      if (!(error instanceof KeyError)) throw error;
      note("error", `key ${id} is left out: ${error.message}`);
    }
  }
  return { keys, findings };
}

/** Throws a `SystemError` if the file cannot be read. */
export function readKeyFile(files: Files, path: string, dialect?: Dialect): KeyFile {
  return parseKeyFile(decodeText(files.read(path, MAX_KEY_FILE)), path, dialect);
}
