/** Reading one message of the key exchange, for either side. */

import { type KeyRecord, MessageReader } from "../../../auth/nts/records.ts";
import type { Steps } from "../../../os/tls/steps.ts";
import type { TlsStream } from "../../../os/tls/stream.ts";

export function* readMessage(stream: TlsStream, limit: number): Steps<KeyRecord[]> {
  const reader = new MessageReader(limit);
  for (;;) {
    const records = reader.add(yield* stream.read());
    if (records) return records;
  }
}
