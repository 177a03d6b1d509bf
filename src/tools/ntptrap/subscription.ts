/** Asking a daemon for its traps, and going on asking. */

import { type Endpoint, formatEndpoint } from "../../base/address.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import { ErrorCode, Opcode, type ReceivedControl, type Signer } from "../../wire/mode6.ts";
import { controlPacket, controlRefusal } from "../query/control_client.ts";
import { DEFAULT_TIMEOUT } from "../query/link.ts";
import type { Listener } from "./listener.ts";

/** A daemon forgets a trap after an hour, or when it is restarted. */
const RENEWAL: Seconds = 300;
/** Tells the daemon to send status words in today's form. */
const VERSION = 4;

const REFUSALS: Readonly<Record<number, string>> = {
  [ErrorCode.permission]: "the trap is refused; give the daemon's control key by -k FILE -a ID",
  [ErrorCode.badOpcode]: "this daemon sends no traps",
};

export class Subscription {
  #sequence?: number;
  #timer?: Timer;
  #state: "new" | "set" | "silent" = "new";

  /** @param ended Told why, if the daemon refuses or never answers. */
  constructor(
    private readonly listener: Listener,
    readonly server: Endpoint,
    private readonly key: Signer | undefined,
    private readonly ended: (reason: string) => void,
  ) {}

  request(retries = 1): void {
    this.#sequence = this.#send(Opcode.setTrap);
    this.#after(DEFAULT_TIMEOUT, () => {
      if (retries > 0) return this.request(retries - 1);
      if (this.#state === "new") {
        return this.ended("no answer; it may restrict this host with notrap");
      }
      if (this.#state === "set") this.#note("no answer; trying on");
      this.#state = "silent";
      this.#after(RENEWAL / 10, () => this.request());
    });
  }

  hear({ opcode, sequence, error, status }: ReceivedControl): void {
    if (opcode !== Opcode.setTrap || sequence !== this.#sequence) return;
    this.#sequence = undefined;
    this.#timer?.cancel();
    if (error) return this.ended(REFUSALS[status >> 8] ?? controlRefusal(status).message);
    if (this.#state !== "set") this.#note("trap set");
    this.#state = "set";
    this.#after(RENEWAL, () => this.request());
  }

  /** A daemon has room for few traps, so ours is given back. */
  cancel(): void {
    this.#send(Opcode.unsetTrap);
  }

  #send(opcode: number): number {
    const { packet, sequence } = controlPacket({ opcode, version: VERSION, key: this.key });
    this.listener.send(packet, this.server);
    return sequence;
  }

  #after(delay: Seconds, action: () => void): void {
    this.#timer = this.listener.host.after(delay, action);
  }

  #note(text: string): void {
    this.listener.log(`${formatEndpoint(this.server)} ${text}`);
  }
}
