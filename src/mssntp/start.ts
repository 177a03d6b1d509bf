/** Answers the members of a Windows domain (MS-SNTP), where a `restrict` rule has `mssntp`. */

import type { Emitter } from "../base/emitter.ts";
import type { Config } from "../config/config.ts";
import type { Dispatcher } from "../daemon/dispatcher.ts";
import type { DaemonEvents } from "../daemon/events.ts";
import { type ReplyDependencies, replyHeader, sendReply } from "../daemon/unassociated.ts";
import type { ExtraVariables } from "../daemon/variables.ts";
import type { Datagram } from "../host/host.ts";
import { Restrict } from "../wasm/access_list.ts";
import { type Header, Mode } from "../wire/packet.ts";
import { CHECKSUM_AT, KEY_ID_AT, SIGNED_LENGTH } from "./signd.ts";
import { Signer, type SignerDependencies } from "./signer.ts";

export interface MssntpDependencies extends SignerDependencies, ReplyDependencies {
  readonly config: Pick<Config, "signingFolder">;
  readonly events: Emitter<DaemonEvents>;
  readonly dispatcher: Pick<Dispatcher, "onUnassociated">;
  readonly extraVariables: ExtraVariables;
}

/** A member names its account, and leaves the checksum zero. */
function asksForSignature({ bytes, flags, to, local }: Datagram, { mode }: Header): boolean {
  return (flags & Restrict.mssntp) !== 0 && bytes.length === SIGNED_LENGTH &&
    (mode === Mode.client || mode === Mode.active) && to.address === local &&
    bytes.subarray(CHECKSUM_AT).every((byte) => byte === 0);
}

/** Nothing is opened until a member asks, since Samba may start after us. */
export function startMssntp(deps: MssntpDependencies): void {
  const signer = new Signer(deps, `${deps.config.signingFolder.replace(/\/+$/, "")}/socket`);
  let asked = false;
  deps.dispatcher.onUnassociated = (datagram, request) => {
    if (!asksForSignature(datagram, request)) return undefined;
    if (datagram.flags & Restrict.limited) return "rateLimited";
    // The request proves nothing of its sender.
    if (datagram.flags & Restrict.notrust) return "restricted";
    asked = true;
    const accepted = signer.offer({
      client: datagram.from.address,
      keyId: datagram.bytes.slice(KEY_ID_AT, CHECKSUM_AT),
      header: () => replyHeader(deps, datagram, request, deps.steering.clock.now()),
      send: (packet) => sendReply(deps, datagram, () => packet),
    });
    return accepted ? "processed" : "rateLimited";
  };
  for (const name of ["signed", "refused", "dropped"] as const) {
    deps.extraVariables.set(
      `mssntp_${name}`,
      () => asked ? String(signer.counts[name]) : undefined,
    );
  }
  deps.events.on("stop", () => signer.stop());
}
