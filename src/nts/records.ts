/** The messages of the NTS key exchange (RFC 8915 section 4), from both sides. */

import { canonicalAddress } from "../base/address.ts";
import { concatenate } from "../base/bytes.ts";
import { viewOf } from "../wire/packet.ts";

export const KEY_EXCHANGE_PORT = 4460;
export const KEY_EXCHANGE_PROTOCOL = "ntske/1";
/** Cookies that a server hands out, and that a client holds. */
export const COOKIE_COUNT = 8;
/** Of a message. A server must take 1024 bytes, and a client should take 65536. */
export const LONGEST_REQUEST = 4096;
export const LONGEST_RESPONSE = 65536;
/** With a longer cookie, a time request would be fragmented on some paths. */
const LONGEST_COOKIE = 1024;

const Type = {
  end: 0,
  protocol: 1,
  error: 2,
  warning: 3,
  aead: 4,
  cookie: 5,
  server: 6,
  port: 7,
} as const;
const CRITICAL = 0x8000;
const NTP_V4 = 0;
const AES_SIV_CMAC_256 = 15;
const [UNKNOWN_CRITICAL_RECORD, BAD_REQUEST, INTERNAL_ERROR] = [0, 1, 2];
const ERRORS = ["unrecognised critical record", "bad request", "internal server error"];

export interface KeyRecord {
  readonly type: number;
  readonly critical: boolean;
  readonly body: Uint8Array;
}

/** The two keys of AES-SIV-CMAC-256 that a key exchange yields, of 32 bytes each. */
export interface SessionKeys {
  readonly clientToServer: Uint8Array;
  readonly serverToClient: Uint8Array;
}

/** What a server grants. */
export interface Grant {
  readonly cookies: readonly Uint8Array[];
  /** Where to ask for time: a name or an address, and a port. */
  readonly server?: string;
  readonly port?: number;
}

/** The other side has broken the protocol, or refused us. */
export class KeyExchangeError extends Error {}

/** RFC 8915 section 5.1. */
export function sessionKeys(
  exportKey: (label: string, context: Uint8Array<ArrayBuffer>, length: number) => Uint8Array,
): SessionKeys {
  const key = (direction: number) => {
    const context = Uint8Array.of(...words(NTP_V4, AES_SIV_CMAC_256), direction);
    return exportKey("EXPORTER-network-time-security", context, 32);
  };
  return { clientToServer: key(0), serverToClient: key(1) };
}

/** Gathers one message from a stream. */
export class MessageReader {
  readonly #records: KeyRecord[] = [];
  readonly #bytes: Uint8Array;
  #filled = 0;
  #parsed = 0;

  constructor(limit: number) {
    this.#bytes = new Uint8Array(limit);
  }

  /** Returns the message's records, the End of Message included, once that has come. */
  add(bytes: Uint8Array): KeyRecord[] | undefined {
    const view = viewOf(this.#bytes);
    const fitting = bytes.subarray(0, this.#bytes.length - this.#filled);
    this.#bytes.set(fitting, this.#filled);
    this.#filled += fitting.length;
    while (this.#parsed + 4 <= this.#filled) {
      const [first, start] = [view.getUint16(this.#parsed), this.#parsed + 4];
      const end = start + view.getUint16(start - 2);
      if (end > this.#filled) break;
      const type = first & ~CRITICAL;
      this.#records.push({ type, critical: type !== first, body: this.#bytes.slice(start, end) });
      this.#parsed = end;
      if (type !== Type.end) continue;
      if (end === this.#filled) return this.#records;
      throw new KeyExchangeError("its message goes on after its end");
    }
    if (this.#filled < this.#bytes.length) return undefined;
    throw new KeyExchangeError(`its message is longer than ${this.#bytes.length} bytes`);
  }
}

function words(...values: number[]): number[] {
  return values.flatMap((value) => [value >> 8, value & 0xff]);
}

function record(type: number, body: ArrayLike<number> = []): Uint8Array {
  return concatenate(words(type, body.length), body);
}

function message(...records: ArrayLike<number>[]): Uint8Array {
  return concatenate(...records, record(CRITICAL | Type.end));
}

function bodiesOf(records: readonly KeyRecord[], type: number): Uint8Array[] {
  return records.filter((each) => each.type === type).map(({ body }) => body);
}

/** The 16-bit numbers in the one record of a type; undefined if there is not just one such list. */
function listOf(records: readonly KeyRecord[], type: number): number[] | undefined {
  const [body, another] = bodiesOf(records, type);
  if (!body || another || body.length % 2) return undefined;
  return Array.from({ length: body.length / 2 }, (_, index) => viewOf(body).getUint16(2 * index));
}

function unknownCritical(records: readonly KeyRecord[]): KeyRecord | undefined {
  return records.find(({ type, critical }) => critical && type > Type.port);
}

/** Against the rules of section 4.1 that hold for requests and responses alike. */
function isMalformed(records: readonly KeyRecord[]): boolean {
  return bodiesOf(records, Type.server).length > 1 ||
    records.some(({ type, critical, body }) =>
      (type <= Type.warning && !critical) || (type === Type.end && body.length > 0) ||
      (type === Type.port && body.length !== 2)
    );
}

function isHost(text: string): boolean {
  return /^[\w.:-]{1,255}$/.test(text) && (!text.includes(":") || !!canonicalAddress(text));
}

const AGREEMENT = [
  record(CRITICAL | Type.protocol, words(NTP_V4)),
  record(CRITICAL | Type.aead, words(AES_SIV_CMAC_256)),
];

export function encodeRequest(): Uint8Array {
  return message(...AGREEMENT);
}

export function encodeGrant({ cookies, server, port }: Grant): Uint8Array {
  return message(
    ...AGREEMENT,
    server === undefined ? [] : record(CRITICAL | Type.server, new TextEncoder().encode(server)),
    port === undefined ? [] : record(CRITICAL | Type.port, words(port)),
    ...cookies.map((cookie) => record(Type.cookie, cookie)),
  );
}

export function encodeBadRequest(): Uint8Array {
  return message(record(CRITICAL | Type.error, words(BAD_REQUEST)));
}

export function encodeInternalError(): Uint8Array {
  return message(record(CRITICAL | Type.error, words(INTERNAL_ERROR)));
}

/** The response that turns a request down; undefined if it is to be granted. */
export function refusalOf(request: readonly KeyRecord[]): Uint8Array | undefined {
  if (unknownCritical(request)) {
    return message(record(CRITICAL | Type.error, words(UNKNOWN_CRITICAL_RECORD)));
  }
  const [protocols, algorithms] = [listOf(request, Type.protocol), listOf(request, Type.aead)];
  const misplaced = request.some(({ type }) =>
    type === Type.error || type === Type.warning || type === Type.cookie
  );
  if (misplaced || isMalformed(request) || !protocols?.length) return encodeBadRequest();
  if (!protocols.includes(NTP_V4)) return message(record(CRITICAL | Type.protocol));
  if (!algorithms?.length) return encodeBadRequest();
  if (algorithms.includes(AES_SIV_CMAC_256)) return undefined;
  return message(AGREEMENT[0], record(CRITICAL | Type.aead));
}

/** Throws a `KeyExchangeError` unless the response grants what `encodeRequest` asks for. */
export function decodeGrant(response: readonly KeyRecord[]): Grant {
  const refuse = (reason: string): never => {
    throw new KeyExchangeError(reason);
  };
  const has = (type: number) => bodiesOf(response, type).length > 0;
  const only = (type: number) => {
    const list = listOf(response, type);
    return list?.length === 1 ? list[0] : NaN;
  };
  if (has(Type.error)) refuse(`it reports: ${ERRORS[only(Type.error)] ?? "an unknown error"}`);
  // No warning is defined, and one that is not understood is an error (section 4.1.4).
  if (has(Type.warning)) refuse("it gives an unknown warning");
  const unknown = unknownCritical(response);
  if (unknown) refuse(`it sends the unknown critical record ${unknown.type}`);
  if (only(Type.protocol) !== NTP_V4) refuse("it does not offer NTPv4");
  if (only(Type.aead) !== AES_SIV_CMAC_256) refuse("it does not offer AES_SIV_CMAC_256");

  const cookies = bodiesOf(response, Type.cookie)
    .filter(({ length }) => length > 0 && length <= LONGEST_COOKIE).slice(0, COOKIE_COUNT);
  if (cookies.length === 0) refuse(`it gives no cookie of 1 to ${LONGEST_COOKIE} bytes`);
  const [server, another] = bodiesOf(response, Type.server).map((body) =>
    new TextDecoder().decode(body)
  );
  if (has(Type.server) && (another !== undefined || !isHost(server))) {
    refuse("it names a time server that is no host name or address");
  }
  const port = has(Type.port) ? only(Type.port) || refuse("it names no valid port") : undefined;
  if (isMalformed(response)) refuse("its response is malformed");
  return { cookies, server, port };
}
