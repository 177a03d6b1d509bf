/** What ntpq and ntpdc remember from one command to the next. */

import type { Family } from "../../base/address.ts";
import { printable } from "../../base/text.ts";
import type { Seconds } from "../../base/time.ts";
import { Credentials } from "./credentials.ts";
import type { Environment } from "./environment.ts";
import type { Unreachable } from "./failures.ts";
import { HostNames } from "./host_names.ts";
import { DEFAULT_HOST, DEFAULT_TIMEOUT, Link, type LinkSettings } from "./link.ts";

export class Session implements LinkSettings {
  /** All that the command line names. */
  hosts: readonly string[] = [DEFAULT_HOST];
  family?: Family;
  timeout: Seconds = DEFAULT_TIMEOUT;
  /** Added to the timestamp of a signed mode 7 request. */
  delay: Seconds = 0.02;
  numeric = false;
  json = false;
  interactive = false;
  debug = 0;
  /** Where packets are traced, if not to standard error. */
  log?: (text: string) => void;
  interrupted = false;
  finished = false;
  /** Set once the host has failed to answer, so that a script does not wait for it again. */
  lost?: Unreachable;
  readonly credentials: Credentials;
  readonly #names: HostNames;
  #link: Link;

  constructor(readonly environment: Environment, readonly program: string) {
    this.credentials = new Credentials(environment);
    this.#names = new HostNames(environment);
    this.#link = new Link(environment, DEFAULT_HOST, this);
  }

  get host(): string {
    return this.#link.host;
  }

  get link(): Link {
    if (this.lost) throw this.lost;
    return this.#link;
  }

  /** What tells one host's lines from another's. */
  get serverPrefix(): string {
    return this.hosts.length > 1 ? `server=${this.host} ` : "";
  }

  /** Nothing is looked up or sent until a command needs it. */
  turnTo(host: string, family: Family | undefined = this.family): void {
    this.#link.close();
    this.#link = new Link(this.environment, host, this, family);
    this.lost = undefined;
  }

  /** How to show each of the addresses. */
  async namesOf(addresses: readonly string[]): Promise<(address: string) => string> {
    return this.numeric ? (address) => address : await this.#names.lookUp(addresses);
  }

  /** Runs `work` with Ctrl-C setting `interrupted`. */
  async interruptibly<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const restore = this.environment.terminal.onInterrupt(() => this.interrupted = true);
    try {
      return await work();
    } finally {
      restore();
      this.interrupted = false;
    }
  }

  /** A line on standard error. */
  warn(line: string): void {
    this.environment.terminal.writeError(`${printable(line)}\n`);
  }

  trace(direction: string, packet: Uint8Array): void {
    if (this.debug === 0) return;
    const line = `${direction} ${packet.length} bytes${
      this.debug > 1 ? `: ${packet.toHex()}` : ""
    }`;
    if (this.log) this.log(`${line}\n`);
    else this.warn(line);
  }
}
