/** Asking a daemon over mode 7. */

import type { Timestamp } from "../../base/time.ts";
import {
  decodeMode7,
  encodeItems,
  encodeRequest,
  type Gives,
  Implementation,
  Mode7Error,
  REQUEST_CAPACITY,
  type RequestKind,
  type RequestName,
  REQUESTS,
  type Signer,
  type Takes,
} from "../../wire/mode7.ts";
import { CommandFailure, Refusal } from "./failures.ts";
import type { Collector, Link } from "./link.ts";

const VERSION = 2;
const HINT = 'the daemon needs "enable mode7", and must not restrict this host with noquery';

/** In the words of the classic ntpdc. */
const MESSAGES: Record<number, string> = {
  [Mode7Error.implementation]: "Server implementation incompatible with our own",
  [Mode7Error.request]: "Server doesn't implement this request",
  [Mode7Error.format]: "Server reports a format error in the received packet",
  [Mode7Error.noData]: "Server reports data not found",
  [Mode7Error.authentication]: "Permission denied",
};

function collector(code: number): Collector<Uint8Array[]> {
  const parts: (readonly Uint8Array[])[] = [];
  let count = Infinity;
  return (packet) => {
    const reply = decodeMode7(packet);
    if (!reply?.response || reply.code !== code || !reply.items) return undefined;
    const { error } = reply;
    if (error) throw new Refusal(error, MESSAGES[error] ?? `Server returns unknown error ${error}`);
    parts[reply.sequence] = reply.items;
    if (!reply.more) count = reply.sequence + 1;
    const arrived = parts.slice(0, count).filter(Boolean);
    return arrived.length === count ? arrived.flat() : "part";
  };
}

export async function askPrivate<Name extends RequestName>(
  link: Link,
  name: Name,
  items: readonly Partial<Takes<Name>>[] = [],
  signing?: { readonly key: Signer; readonly time: Timestamp },
): Promise<Gives<Name>[]> {
  const { code, takes, gives }: RequestKind = REQUESTS[name];
  const most = Math.floor(REQUEST_CAPACITY / (takes?.size ?? 1));
  if (items.length > most) throw new CommandFailure(`At most ${most} fit in one request`);
  const ask = (implementation: number) => {
    const list = takes ? encodeItems(takes, items, implementation) : [];
    const request = encodeRequest({ version: VERSION, implementation, code }, list, signing);
    // Replies name no request. A new port keeps a late one from passing for the next.
    link.close();
    return link.exchange(request, () => collector(code), HINT);
  };
  const reply = await ask(Implementation.current).catch((error) => {
    if (!(error instanceof Refusal) || error.code !== Mode7Error.implementation) throw error;
    return ask(Implementation.ipv4Only);
  });
  return gives ? reply.map((item) => gives.decode(item) as Gives<Name>) : [];
}
