/** What a thread of `workers N` runs. */

import { runWorker } from "../../host/linux/workers/thread.ts";
import { type CookieKey, loadCookieKeys } from "../../nts/cookies.ts";
import { type KeyMaterial, loadKeys } from "../../wasm/mac.ts";
import type { Change, Responder } from "../../wasm/responder.ts";

function repeat(responder: Responder, change: Change): unknown {
  switch (change.kind) {
    case "clock":
      return responder.setClock(change.mapping);
    case "header":
      return responder.setHeader(change.header);
    case "setRule":
      return responder.access.set(change.rule);
    case "removeRule":
      return responder.access.remove(change.key);
    case "limits":
      return responder.clients.configure(...change.limits);
    case "clearClients":
      return responder.clients.clear();
    case "keys":
      return loadKeys(responder, change.keys as KeyMaterial[]);
    case "cookieKeys":
      return loadCookieKeys(
        responder,
        change.keys as CookieKey[],
        crypto.getRandomValues(new Uint8Array(16)),
      );
  }
}

export function main(): void {
  runWorker(repeat);
}
