/** Reading one message of the key exchange, for either side. */

import type { Steps, TlsStream } from "../host/tls.ts";
import { type KeyRecord, MessageReader } from "./records.ts";

export function* readMessage(stream: TlsStream, limit: number): Steps<KeyRecord[]> {
  const reader = new MessageReader(limit);
  for (;;) {
    const records = reader.add(yield* stream.read());
    if (records) return records;
  }
}
