/** One key exchange, for a program that asks the time once. */

import type { IpAddress } from "../base/address.ts";
import { type Seconds, toUnix } from "../base/time.ts";
import type { Host } from "../host/host.ts";
import type { TlsContext } from "../host/tls.ts";
import type { ExchangeResult } from "./exchange.ts";
import { clientContext, exchangeKeys } from "./key_client.ts";
import { KEY_EXCHANGE_PORT } from "./records.ts";

export interface KeyServerAddress {
  /** What the certificate must be for. */
  readonly name: string;
  readonly address: IpAddress;
  readonly port?: number;
  readonly ca?: string;
  readonly timeout: Seconds;
}

/** Certificates are judged by the system clock. */
export async function exchangeOnce(
  host: Pick<Host, "loadTls" | "clock">,
  target: KeyServerAddress,
): Promise<ExchangeResult> {
  const { name, address, port = KEY_EXCHANGE_PORT, ca, timeout } = target;
  const tls = await host.loadTls();
  const request = { name, server: { address, port }, now: toUnix(host.clock.now()), timeout };
  let context: TlsContext | undefined;
  return new Promise((resolve) =>
    exchangeKeys(tls, () => context = clientContext(tls, { ca }), request, (result) => {
      context?.close();
      resolve(result);
    })
  );
}
