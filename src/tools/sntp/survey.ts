/** Goes through the servers: finds their addresses, paces the requests, and reports each result. */

import { type Endpoint, familyOf, NTP_PORT } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import { type Seconds, toUnix, type UnixSeconds } from "../../base/time.ts";
import { resolveOnce } from "../../host/lookup.ts";
import type { ProgramHost } from "../../host/machine.ts";
import { pause } from "../../host/pause.ts";
import { Exchanges, type Outcome } from "./exchange.ts";
import { KodFile, serverText } from "./kod_file.ts";
import type { Options, Target } from "./options.ts";
import type { Output } from "./output.ts";
import type { Protection } from "./protection.ts";
import { formatReading, type Reading } from "./reading.ts";

/** Between requests to one machine, which may limit their rate. */
const SAME_MACHINE: Seconds = 2;
/** A short timeout for replies is not meant for the resolver. */
const LEAST_LOOKUP_TIME: Seconds = 5;

export class Survey {
  readonly #exchanges: Exchanges;
  readonly #kisses: KodFile;
  readonly #asked = new Set<string>();
  readonly #enough = Promise.withResolvers<void>();
  #first?: Reading;
  /** On the monotonic clock. */
  #nextTurn: Seconds = 0;

  constructor(
    private readonly host: ProgramHost,
    private readonly options: Options,
    private readonly output: Output,
    private readonly protection?: Protection,
  ) {
    this.#exchanges = new Exchanges(host, options, output);
    this.#kisses = new KodFile(host.files, options.kodFile, (message) => output.warn(message));
  }

  /** Returns the first good reading, once no more are wanted or can come. */
  async run(): Promise<Reading | undefined> {
    const all = Promise.all(this.options.targets.map((target) => this.#visit(target)));
    await Promise.race([all, this.#enough.promise]);
    return this.#first;
  }

  get #satisfied(): boolean {
    const { wait, step, slew } = this.options;
    return this.#first !== undefined && (!wait || step || slew);
  }

  #now(): UnixSeconds {
    return toUnix(this.host.clock.now());
  }

  #sleep(delay: Seconds): Promise<void> {
    return pause(this.host, delay);
  }

  async #visit(target: Target): Promise<void> {
    const { family, replyTimeout } = this.options;
    const found = await Promise.race([
      resolveOnce(this.host, target.name, family),
      this.#sleep(Math.max(replyTimeout, LEAST_LOOKUP_TIME)).then(() => ({
        error: "the resolver does not answer",
      })),
    ]);
    if ("error" in found) return this.output.warn(`${target.name} lookup error: ${found.error}`);
    const earlier = { 4: 0, 6: 0 };
    await Promise.all(found.addresses.map(async (address) => {
      const place = { address, port: target.port ?? NTP_PORT };
      if (!this.#isNew(place, target)) return;
      if (target.kind === "server") await this.#sleep(SAME_MACHINE * earlier[familyOf(address)]++);
      try {
        this.#report(target, place, await this.#exchange(target, place));
      } catch (error) {
        if (!(error instanceof SystemError)) throw error;
        this.output.warn(error.message);
      }
    }));
  }

  /** False, with a word on why, for an address that is not to be asked. */
  #isNew(place: Endpoint, { name }: Target): boolean {
    const [text, kiss] = [serverText(place), this.#kisses.find(place, this.#now())];
    const repeated = this.#asked.has(text);
    this.#asked.add(text);
    if (repeated) this.output.warn(`${label(name, place)} is named twice, and is asked once`);
    else if (kiss) {
      this.output.say(`prior KoD for ${text}, skipping. (${kiss}, in ${this.#kisses.path})`);
    }
    return !repeated && !kiss;
  }

  async #exchange(target: Target, place: Endpoint): Promise<Outcome> {
    const guard = await this.protection?.(target, place.address);
    if (guard && "problem" in guard) return { ...guard, from: place };
    if (target.kind === "broadcast") return this.#exchanges.listen(place, guard);
    const turn = Math.max(this.#nextTurn, this.host.monotonic());
    this.#nextTurn = turn + this.options.gap;
    await this.#sleep(turn - this.host.monotonic());
    return this.#exchanges.ask(guard?.endpoint ?? place, guard);
  }

  #report({ kind, name }: Target, place: Endpoint, outcome: Outcome): void {
    const { options, output } = this;
    if (this.#satisfied) return;
    if (!outcome) {
      const [cast, timeout] = kind === "broadcast"
        ? ["BCST", options.broadcastTimeout]
        : ["UCST", options.replyTimeout];
      return output.say(`${label(name, place)} no ${cast} response after ${timeout} seconds`);
    }
    const server = label(name, outcome.from);
    if ("problem" in outcome) {
      output.warn(`${server} ${outcome.problem}`);
      if (outcome.kiss) this.#kisses.add(place, outcome.kiss, this.#now());
      return;
    }
    output.say(formatReading(outcome, server));
    this.#first ??= outcome;
    if (this.#satisfied) this.#enough.resolve();
  }
}

/** The name and the address, or the address alone if they are the same. */
function label(name: string, { address }: Endpoint): string {
  return name === address ? address : `${name} ${address}`;
}
