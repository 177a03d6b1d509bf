/** One run of `ntp-keygen`. Its files are gathered first, so that a run that fails writes none. */

import { KeyDirectory, type Stamped } from "../../autokey/credentials.ts";
import { attempt, Fault } from "../../autokey/fault.ts";
import type { Certificate } from "../../autokey/formats/certificate.ts";
import { type Block, encodeBlock, keyBlock } from "../../autokey/formats/key_file.ts";
import type { PrivateKey } from "../../autokey/formats/keys.ts";
import type { Protection } from "../../autokey/formats/password.ts";
import { groupOf, stampOf } from "../../autokey/message.ts";
import type { Seconds, UnixSeconds } from "../../base/time.ts";
import type { Files } from "../../host/host.ts";
import type { Random } from "../../wasm/bignum.ts";
import { KeyWriter, SECRET, withHeading } from "./key_writer.ts";
import { checkName, type Options } from "./options.ts";
import type { Search } from "./primes.ts";

export interface Machine {
  readonly files: Files;
  readonly directory: string;
  readonly hostname: string;
  readonly random: Random;
  now(): UnixSeconds;
  sleep(duration: Seconds): Promise<void>;
  /** Standard output, which carries nothing but an exported file. */
  print(text: string): void;
  /** Standard error. */
  report(text: string): void;
}

export interface NewFile {
  /** Like `RSAhost_alice`. */
  readonly name: string;
  readonly links: readonly string[];
  readonly body: string;
  readonly mode?: number;
  /** For the first line, if it is not to be that of this run. */
  readonly filestamp?: number;
}

/** Candidates for each dot that a search prints. */
const CANDIDATES_A_DOT = 8;

export class Job {
  /** The files that are there already. */
  readonly existing: KeyDirectory;
  readonly filestamp: number;
  readonly protection: Protection;
  readonly oldCertificate?: Certificate;
  readonly #files: NewFile[] = [];

  constructor(readonly machine: Machine, readonly options: Options, readonly time: UnixSeconds) {
    this.existing = new KeyDirectory(machine.files, machine.directory, options.password);
    this.filestamp = stampOf(time);
    this.protection = {
      password: options.password,
      cipher: options.cipher,
      random: machine.random,
    };
    // One that cannot be read only has nothing to hand on: to replace it is the cure.
    const old = attempt(() => this.existing.certificate(`ntpkey_cert_${options.host}`));
    this.oldCertificate = old instanceof Fault ? undefined : old?.value;
  }

  /** The group in the certificate's name: as given, or else as it was. */
  get namedGroup(): string | undefined {
    return this.options.group ?? groupOf(this.oldCertificate?.subject ?? "");
  }

  /** The name that group files bear. */
  get group(): string {
    return checkName(this.namedGroup ?? this.options.host);
  }

  say(line: string): void {
    this.machine.report(`${line}\n`);
  }

  /** Runs a search for primes, with a row of dots. */
  search<Result>(
    what: string,
    bits: number,
    find: (bits: number, search: Search) => Result,
  ): Result {
    const { machine } = this;
    let candidates = 0;
    machine.report(`Generating ${what} (${bits} bits)`);
    const progress = () => candidates++ % CANDIDATES_A_DOT === 0 && machine.report(".");
    const result = find(bits, { random: machine.random, progress });
    machine.report("\n");
    return result;
  }

  add(file: NewFile): void {
    this.#files.push(file);
  }

  addKey<Key extends PrivateKey>(
    name: string,
    links: string[],
    key: Key,
    filestamp = this.filestamp,
  ): Stamped<Key> {
    this.add({ name, links, filestamp, body: encodeBlock(keyBlock(key, this.protection)) });
    return { value: key, filestamp };
  }

  export(name: string, filestamp: number, block: Block): string {
    return withHeading(`ntpkey_${name}.${filestamp}`, this.time, encodeBlock(block));
  }

  /** Links come last, so that a full disk leaves the old set of files in use. */
  commit(): void {
    const { files, directory } = this.machine;
    const writer = new KeyWriter(files, directory, this.filestamp, (line) => this.say(line));
    const nameOf = (name: string, filestamp = this.filestamp) => `ntpkey_${name}.${filestamp}`;
    for (const { name, body, mode = SECRET, filestamp } of this.#files) {
      writer.write(nameOf(name), withHeading(nameOf(name, filestamp), this.time, body), mode);
    }
    for (const { name, links } of this.#files) {
      for (const link of new Set(links)) writer.link(link, nameOf(name));
    }
  }
}
