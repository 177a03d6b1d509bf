/** The command line of `ntp-keygen`, checked before anything is written. */

import type { Claims } from "../../autokey/formats/certificate.ts";
import { type CipherName, CIPHERS } from "../../autokey/formats/password.ts";
import { MAX_KEY_BITS, SIGNATURE_SCHEMES, type SignatureScheme } from "../../autokey/signature.ts";
import { Fatal } from "../../base/errors.ts";
import type { CommandLine, Flags } from "../../host/linux/command_line.ts";
import { mostMvKeys } from "./mv_group.ts";

export const FLAGS = {
  "host-key": { short: "H", help: "make a new host key, even if there is one" },
  "sign-key": { short: "S", value: "RSA|DSA", help: "make a separate key for signatures" },
  "modulus": { short: "m", value: "BITS", help: "the size of those keys (2048)" },
  "certificate": {
    short: "c",
    value: "SCHEME",
    help: "the signature scheme (RSA-SHA256, or the old certificate's)",
  },
  "trusted-cert": { short: "T", help: "make the certificate trusted" },
  "pvt-cert": { short: "P", help: "make the certificate private" },
  "lifetime": { short: "l", value: "DAYS", help: "the life of the certificate (365)" },
  "subject-name": {
    short: "s",
    value: "[HOST][@GROUP]",
    help: "the names to use (this machine's)",
  },
  "ident": { short: "i", value: "GROUP", help: "the name of the group" },
  "password": { short: "p", value: "PASSWORD", help: "of the files here (this machine's name)" },
  "cipher": { short: "C", value: "CIPHER", help: "what to encrypt keys with (aes-256-cbc)" },
  "iffkey": { short: "I", help: "make an IFF group key" },
  "gq-params": { short: "G", help: "make a GQ group key" },
  "mv-params": {
    short: "V",
    value: "COUNT",
    help: "make an MV group with COUNT - 1 usable client keys",
  },
  "imbits": { short: "b", value: "BITS", help: "the size of a group key (2048; 1016 for GQ)" },
  "id-key": { short: "e", help: "print the group's parameters for a client" },
  "export-passwd": {
    short: "q",
    value: "PASSWORD",
    help: "print the group's key for another server",
  },
  "mv-client": { value: "NUMBER", help: "the MV client whose key -e prints (1)" },
  "mv-revoke": { value: "NUMBER", help: "revoke that MV client's key" },
  "mv-keys": { short: "v", value: "COUNT", help: "with -V, takes the place of its count" },
  "md5key": { short: "M", help: "make a file of symmetric keys, and nothing else" },
  "debug-level": { short: "d", help: "no effect" },
  "set-debug-level": { short: "D", value: "LEVEL", help: "no effect" },
  "version": { help: "print the version" },
  "help": { short: "?", help: "print this text" },
} as const satisfies Flags;

type FlagName = keyof typeof FLAGS;

export interface Options {
  readonly host: string;
  readonly group?: string;
  readonly password: string;
  readonly cipher: CipherName;
  readonly keyBits: number;
  readonly newHostKey: boolean;
  readonly newSignKey?: "RSA" | "DSA";
  readonly scheme?: SignatureScheme;
  readonly role?: Claims["role"];
  readonly days: number;
  /** The size of each group key that is to be made. */
  readonly iffBits?: number;
  readonly gqBits?: number;
  readonly mv?: { readonly bits: number; readonly count: number };
  readonly revoke: readonly number[];
  /** The number of the client, if parameters are to be printed. */
  readonly exportClient?: number;
  readonly exportPassword?: string;
  /** False if the command line asks only for an export or a revocation. */
  readonly newCertificate: boolean;
}

const DEFAULT_BITS = 2048;
/** ntpd misreads a certificate whose GQ value has more than 127 bytes. */
const DEFAULT_GQ_BITS = 1016;
const CERTIFYING: readonly FlagName[] = [
  "host-key",
  "sign-key",
  "certificate",
  "trusted-cert",
  "pvt-cert",
  "lifetime",
  "iffkey",
  "gq-params",
  "mv-params",
];

function wholeNumber(flag: FlagName, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new Fatal(`--${flag} must be a whole number from ${least} to ${most}, not "${text}"`);
}

function choose<Name extends string>(flag: FlagName, text: string, names: readonly Name[]): Name {
  const found = names.find((name) => name.toLowerCase() === text.toLowerCase());
  if (found === undefined) {
    throw new Fatal(`--${flag} must be one of ${names.join(", ")}, not "${text}"`);
  }
  return found;
}

/** A name becomes part of a file's name, and of that file's first line. */
export function checkName(name: string): string {
  if (/^[^\s/@\p{C}]{1,64}$/u.test(name)) return name;
  throw new Fatal(`"${name}" will not do as a name: use 1 to 64 characters, with no blank, / or @`);
}

export function readOptions(line: CommandLine<FlagName>, hostname: string): Options {
  const given = <Value>(flag: FlagName, read: (text: string) => Value) => {
    const text = line.last(flag);
    return text === undefined ? undefined : read(text);
  };
  const number = (flag: FlagName, least: number, most: number) =>
    given(flag, (text) => wholeNumber(flag, text, least, most));
  const choice = <Name extends string>(flag: FlagName, names: readonly Name[]) =>
    given(flag, (text) => choose(flag, text, names));
  const refuse = (condition: boolean, message: string) => {
    if (condition) throw new Fatal(message);
  };
  refuse(line.operands.length > 0, `unexpected "${line.operands[0]}"; see ntp-keygen --help`);
  refuse(line.has("trusted-cert") && line.has("pvt-cert"), "give -T or -P, not both");
  refuse(
    line.has("id-key") && line.has("export-passwd"),
    "give -e or -q, not both: each prints one file",
  );
  refuse(
    line.has("mv-keys") && !line.has("mv-params"),
    "-v needs -V; to revoke a key, use --mv-revoke",
  );
  refuse(line.has("mv-client") && !line.has("id-key"), "--mv-client needs -e");
  refuse(
    [...line.all("password"), ...line.all("export-passwd")].includes(""),
    "a password may not be empty",
  );

  const [, subject, subjectGroup] = /^([^@]*)(?:@(.*))?$/s.exec(line.last("subject-name") ?? "") ??
    [];
  const group = subjectGroup ?? line.last("ident");
  const groupBits = number("imbits", 256, MAX_KEY_BITS);
  const bits = groupBits ?? DEFAULT_BITS;
  const count = number(line.has("mv-keys") ? "mv-keys" : "mv-params", 2, mostMvKeys(bits - 1));
  const scheme = choice("certificate", SIGNATURE_SCHEMES.map(({ name }) => name));
  const revoke = line.all("mv-revoke").map((text) => wholeNumber("mv-revoke", text, 1, 999));
  const hasOtherJob = line.has("id-key") || line.has("export-passwd") || revoke.length > 0;
  return {
    host: checkName(subject || hostname),
    group: group === undefined ? undefined : checkName(group),
    password: line.last("password") ?? hostname,
    cipher: choice("cipher", Object.keys(CIPHERS) as CipherName[]) ?? "aes-256-cbc",
    keyBits: number("modulus", 512, MAX_KEY_BITS) ?? DEFAULT_BITS,
    newHostKey: line.has("host-key"),
    newSignKey: choice("sign-key", ["RSA", "DSA"]),
    scheme: SIGNATURE_SCHEMES.find(({ name }) => name === scheme),
    role: line.has("trusted-cert") ? "trusted" : line.has("pvt-cert") ? "private" : undefined,
    days: number("lifetime", 1, 20000) ?? 365,
    iffBits: line.has("iffkey") ? bits : undefined,
    gqBits: line.has("gq-params") ? groupBits ?? DEFAULT_GQ_BITS : undefined,
    mv: count === undefined ? undefined : { bits, count },
    revoke,
    exportClient: line.has("id-key") ? number("mv-client", 1, 999) ?? 1 : undefined,
    exportPassword: line.last("export-passwd"),
    newCertificate: !hasOtherJob || CERTIFYING.some(line.has),
  };
}
