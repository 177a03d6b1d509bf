/** The client's side of a key exchange, over real TLS. */

import { hasCode } from "../base/errors.ts";
import { messageOf } from "../base/text.ts";
import type { Timer } from "../base/timer_queue.ts";
import { describeLapse, formatDate } from "../base/validity.ts";
import {
  CertificateError,
  type Steps,
  type Tls,
  TlsContext,
  type TlsOptions,
  TlsStream,
} from "../host/tls.ts";
import type { Exchanged, ExchangeFailure, ExchangeRequest, ExchangeResult } from "./exchange.ts";
import { readMessage } from "./message.ts";
import {
  decodeGrant,
  encodeRequest,
  KEY_EXCHANGE_PROTOCOL,
  KeyExchangeError,
  LONGEST_RESPONSE,
  sessionKeys,
} from "./records.ts";

/** A response, and a long chain of certificates before it. */
const MAX_BYTES = 3 * LONGEST_RESPONSE;

export type Trust = Pick<ExchangeRequest, "ca" | "noValidation">;

export function clientContext(
  tls: Tls,
  { ca, noValidation }: Trust,
  tuning: Omit<TlsOptions, "protocol"> = {},
): TlsContext {
  return tls.clientContext({ ...tuning, protocol: KEY_EXCHANGE_PROTOCOL }, ca, !noValidation);
}

function* ask(stream: TlsStream, request: ExchangeRequest): Steps<Exchanged> {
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
    // The server need not wait for our close_notify.
  }
  return { ...grant, keys, validity };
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

function failureOf(error: unknown, request: ExchangeRequest): ExchangeFailure {
  const unreachable = hasCode(error, "ENETUNREACH", "EHOSTUNREACH", "EADDRNOTAVAIL");
  return { error: explain(error, request), ...unreachable && { unreachable } };
}

/** `done` is never called before this returns. What `context` throws is a failure like any other. */
export function exchangeKeys(
  tls: Tls,
  context: () => TlsContext,
  request: ExchangeRequest,
  done: (result: ExchangeResult) => void,
): Timer {
  return tls.connect(request.server, {
    maxBytes: MAX_BYTES,
    timeout: request.timeout,
    context,
    steps: (stream) => ask(stream, request),
    ended: (ending) => done("error" in ending ? failureOf(ending.error, request) : ending.result),
  });
}
