/** A client's keys and cookies, and the time packets that they protect (RFC 8915 section 5). */

import * as layout from "../../assembly/nts/constants.ts";
import { concatenate, equalBytes } from "../base/bytes.ts";
import type { Verdict } from "../sync/authenticator.ts";
import { decodeHeader, decodeTrailer, isKiss, referenceText, viewOf } from "../wire/packet.ts";
import { COOKIE_COUNT, type SessionKeys } from "./records.ts";
import { sivOpen, sivSeal } from "./siv.ts";

/** What fits the least MTU of IPv6. Fewer cookies are asked for rather than pass it. */
const LONGEST_REQUEST = 1232;

function padded(length: number): number {
  return (length + 3) & ~3;
}

function field(type: number, body: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(4 + padded(body.length));
  viewOf(bytes).setUint16(0, type);
  viewOf(bytes).setUint16(2, bytes.length);
  bytes.set(body, 4);
  return bytes;
}

/** The plaintext in the body of an authenticator field; undefined if it is not authentic. */
function decrypt(key: Uint8Array, covered: Uint8Array, body: Uint8Array): Uint8Array | undefined {
  const [nonceLength, sealedLength] = [viewOf(body).getUint16(0), viewOf(body).getUint16(2)];
  const sealedAt = 4 + padded(nonceLength);
  if (sealedAt + sealedLength > body.length) return undefined;
  const nonce = body.subarray(4, 4 + nonceLength);
  return sivOpen(key, [covered, nonce], body.subarray(sealedAt, sealedAt + sealedLength));
}

/** The cookies among encrypted fields, which unlike the outer ones have no least length. */
function cookiesIn(plaintext: Uint8Array): Uint8Array[] {
  const [view, cookies] = [viewOf(plaintext), [] as Uint8Array[]];
  for (let at = 0, length; at + 4 <= plaintext.length; at += length) {
    length = view.getUint16(at + 2);
    if (length < 4 || length % 4 || at + length > plaintext.length) break;
    const usable = length > 4 && length <= LONGEST_REQUEST;
    if (usable && view.getUint16(at) === layout.FIELD_COOKIE) {
      cookies.push(plaintext.slice(at + 4, at + length));
    }
  }
  return cookies;
}

export class Session {
  /** Oldest first, which is the order of use: none then outlasts the server's key for it. */
  readonly #cookies: Uint8Array[];
  /** Of the request that is yet to be answered. */
  #uniqueId?: Uint8Array;

  constructor(
    readonly keys: SessionKeys,
    cookies: readonly Uint8Array[],
    private readonly random: (length: number) => Uint8Array,
  ) {
    this.#cookies = [...cookies];
  }

  get cookiesLeft(): number {
    return this.#cookies.length;
  }

  /** Gives up the newest cookies, which this session then never uses. */
  release(count: number): Uint8Array[] {
    return this.#cookies.splice(Math.max(this.cookiesLeft - count, 0));
  }

  /** Spends a cookie on a request, which asks for as many as are missing. */
  seal(header: Uint8Array): Uint8Array {
    const cookie = this.#cookies.shift();
    if (!cookie) throw new RangeError("no NTS cookie is left");
    this.#uniqueId = this.random(layout.UNIQUE_ID_SIZE);
    const fields = [
      field(layout.FIELD_UNIQUE_ID, this.#uniqueId),
      field(layout.FIELD_COOKIE, cookie),
    ];
    const placeholder = field(layout.FIELD_PLACEHOLDER, new Uint8Array(cookie.length));
    const room = LONGEST_REQUEST - header.length - fields[0].length - layout.AUTHENTICATOR_SIZE;
    const wanted = Math.min(COOKIE_COUNT - this.cookiesLeft, Math.floor(room / placeholder.length));
    const covered = concatenate(
      header,
      ...fields,
      ...Array(Math.max(wanted - 1, 0)).fill(placeholder),
    );
    const nonce = this.random(layout.NONCE_SIZE);
    const sealed = sivSeal(this.keys.clientToServer, [covered, nonce], new Uint8Array(0));
    const body = concatenate([0, nonce.length, 0, sealed.length], nonce, sealed);
    return concatenate(covered, field(layout.FIELD_AUTHENTICATOR, body));
  }

  /** Judges a reply, and keeps its cookies. A request has only one authentic reply. */
  verify(packet: Uint8Array): Verdict {
    const all = decodeTrailer(packet)?.fields ?? [];
    const authenticator = all.find(({ type }) => type === layout.FIELD_AUTHENTICATOR);
    // Whatever follows the authenticator is anybody's to write.
    const fields = authenticator ? all.slice(0, all.indexOf(authenticator)) : all;
    const id = fields.find(({ type }) => type === layout.FIELD_UNIQUE_ID)?.body;
    if (!id || !this.#uniqueId || !equalBytes(id, this.#uniqueId)) return "failed";
    const covered = packet.subarray(0, authenticator?.offset);
    const plaintext = authenticator &&
      decrypt(this.keys.serverToClient, covered, authenticator.body);
    if (!plaintext) {
      const header = decodeHeader(packet);
      if (header?.stratum !== 0) return "failed";
      if (referenceText(header.referenceId) === "NTSN") return "nak";
      return isKiss(header) ? "kiss" : "failed";
    }
    this.#uniqueId = undefined;
    this.#cookies.push(...cookiesIn(plaintext).slice(0, COOKIE_COUNT - this.cookiesLeft));
    return "authentic";
  }
}
