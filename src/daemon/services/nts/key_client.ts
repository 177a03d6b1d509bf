/** The client's side of a key exchange, over real TLS. */

import {
  decodeGrant,
  encodeRequest,
  KEY_EXCHANGE_PROTOCOL,
  KeyExchangeError,
  LONGEST_RESPONSE,
  sessionKeys,
} from "../../../auth/nts/records.ts";
import { describeLapse, formatDate } from "../../../auth/nts/validity.ts";
import type { Timer } from "../../../core/host.ts";
import { hasCode } from "../../../core/errors.ts";
import { messageOf } from "../../../core/text.ts";
import type { EventLoop } from "../../../os/event_loop.ts";
import { CertificateError } from "../../../os/tls/certificate.ts";
import { TlsContext, type TlsOptions } from "../../../os/tls/context.ts";
import { connectStream } from "../../../os/tls/socket.ts";
import { converse, type Steps } from "../../../os/tls/steps.ts";
import { TlsStream } from "../../../os/tls/stream.ts";
import type { Exchanged, ExchangeRequest, ExchangeResult } from "./exchange.ts";
import { readMessage } from "./message.ts";

/** A response, and a long chain of certificates before it. */
const ALLOWANCE = 3 * LONGEST_RESPONSE;

export type Trust = Pick<ExchangeRequest, "ca" | "noValidation">;

export function clientContext(
  { ca, noValidation }: Trust,
  tuning: Omit<TlsOptions, "protocol"> = {},
): TlsContext {
  return TlsContext.client({ ...tuning, protocol: KEY_EXCHANGE_PROTOCOL }, ca, !noValidation);
}

function* ask(
  context: () => TlsContext,
  socket: number,
  request: ExchangeRequest,
): Steps<Exchanged> {
  const stream = new TlsStream(context(), socket, ALLOWANCE);
  try {
    const validity = yield* stream.connect(request.name, request.now);
    if (stream.protocol !== KEY_EXCHANGE_PROTOCOL) {
      throw new KeyExchangeError(`it does not speak ${KEY_EXCHANGE_PROTOCOL}: check the port`);
    }
    stream.write(encodeRequest());
    const grant = decodeGrant(yield* readMessage(stream, LONGEST_RESPONSE));
    const keys = sessionKeys((...args) => stream.exportKey(...args));
    try {
      yield* stream.finish();
    } catch {
      // The server need not wait for our goodbye.
    }
    return { ...grant, keys, validity };
  } finally {
    stream.close();
  }
}

function explain(error: unknown, { name, now = NaN }: ExchangeRequest): string {
  if (hasCode(error, "ECONNREFUSED", "ETIMEDOUT")) {
    return `${messageOf(error)}: check that it serves NTS, and that no firewall is in the way`;
  }
  if (!(error instanceof CertificateError)) return messageOf(error);
  return {
    dates: `its certificate ${describeLapse(error.validity, now)}, and this host's clock says ` +
      `${formatDate(now)}: if the clock is wrong, set it, or add \`nts nocerttimecheck\``,
    name: `its certificate is not for the name ${name}: use the name that the certificate has`,
    trust: `its certificate is not trusted (${error.message}): name its authority with \`ca\``,
  }[error.fault];
}

/** `done` is never called before this returns. What `context` throws is a failure like any other. */
export function exchangeKeys(
  loop: EventLoop,
  context: () => TlsContext,
  request: ExchangeRequest,
  done: (result: ExchangeResult) => void,
): Timer {
  const fail = (error: unknown) => done({ error: explain(error, request) });
  try {
    const descriptor = connectStream(request.server);
    return converse(loop, {
      descriptor,
      steps: ask(context, descriptor, request),
      timeout: request.timeout,
      ended: (ending) => "error" in ending ? fail(ending.error) : done(ending.result),
    });
  } catch (error) {
    return loop.after(0, () => fail(error));
  }
}
