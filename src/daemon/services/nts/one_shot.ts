/** One key exchange, for a program that asks the time once. Importing this loads OpenSSL. */

import { KEY_EXCHANGE_PORT } from "../../../auth/nts/records.ts";
import type { IpAddress } from "../../../core/address.ts";
import type { Seconds } from "../../../core/time.ts";
import type { EventLoop } from "../../../os/event_loop.ts";
import type { TlsContext } from "../../../os/tls/context.ts";
import type { ExchangeResult } from "./exchange.ts";
import { clientContext, exchangeKeys } from "./key_client.ts";

export interface KeyServerAddress {
  /** What the certificate must be for. */
  readonly name: string;
  readonly address: IpAddress;
  readonly port?: number;
  readonly ca?: string;
  readonly timeout: Seconds;
}

/** `loop` must be running. Certificates are judged by the system clock. */
export function exchangeOnce(loop: EventLoop, target: KeyServerAddress): Promise<ExchangeResult> {
  const { name, address, port = KEY_EXCHANGE_PORT, ca, timeout } = target;
  const request = { name, server: { address, port }, now: Date.now() / 1000, timeout };
  let context: TlsContext | undefined;
  return new Promise((resolve) =>
    exchangeKeys(loop, () => context = clientContext({ ca }), request, (result) => {
      context?.close();
      resolve(result);
    })
  );
}
