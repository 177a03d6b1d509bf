/** A manycast search is an ASSOC request. Each server that answers then gets a dance of its own. */

import type { AuthContext, Authenticator, Verdict } from "../../sync/authenticator.ts";
import type { LocalHost } from "../local_host.ts";
import type { Message } from "../message.ts";
import { splitPacket } from "../session.ts";
import { KeySender, type Polled } from "./key_sender.ts";

export class ManycastSearch implements Authenticator {
  readonly scheme = "autokey";
  readonly proventic = false;
  readonly #keys: KeySender;

  constructor(private readonly local: LocalHost, association: Polled) {
    this.#keys = new KeySender(local, association);
  }

  get keyId(): number {
    return this.#keys.keyId;
  }

  seal(header: Uint8Array, context: AuthContext): Uint8Array {
    const { local } = this;
    const { associationId } = context;
    const request: Message = {
      operation: "assoc",
      kind: "request",
      associationId,
      statement: local.introduction(),
    };
    return local.session(context).seal(header, [request], this.#keys.take(context, 0), 0);
  }

  verify(packet: Uint8Array, context: AuthContext): Verdict {
    const sealed = splitPacket(packet);
    if (sealed === "nak") return "nak";
    const valid = sealed?.keyId === this.keyId && this.local.session(context).accepts(sealed, 0);
    return valid ? "authentic" : "failed";
  }
}
