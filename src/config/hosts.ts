/** Hosts and networks, as a configuration writes them. */

import {
  canonicalAddress,
  type Family,
  familyOf,
  type IpAddress,
  prefixMask,
} from "../base/address.ts";
import { type Arguments, LineError } from "./arguments.ts";

const HOST_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,253}$/u;

/** An address, in brackets or not, in canonical form. */
export function parseLiteral(word: string): IpAddress | undefined {
  return canonicalAddress(word.replace(/^\[(.*)\](%.*)?$/, "$1$2"));
}

/** A canonical address, or a name. A mistyped address is refused, rather than looked up for ever. */
export function parseHost(word: string, name: RegExp = HOST_NAME): string {
  const address = parseLiteral(word);
  if (address) return address;
  if (name.test(word) && !/^[\d.]+$|\.\.|::/.test(word)) return word;
  throw new LineError(
    `"${word}" is neither an address nor a name: write it like 192.0.2.1, 2001:db8::1 or ntp.example.org`,
  );
}

export function checkFamily(host: string, family: Family | undefined): void {
  if (family && canonicalAddress(host) && familyOf(host) !== family) {
    throw new LineError(`${host} is no IPv${family} address: remove -${family}`);
  }
}

/** A host, or a network as `ADDRESS/LENGTH`. */
export function readNetwork(
  args: Arguments,
  what: string,
  name?: RegExp,
): { target: string; mask?: IpAddress } {
  const word = args.word(what);
  if (!word.includes("/")) return { target: parseHost(word, name) };
  const [, text = "", length] = /^(.*)\/(\d+)$/.exec(word) ?? [];
  const address = parseLiteral(text);
  if (!address || +length > (familyOf(address) === 4 ? 32 : 128)) {
    throw new LineError(`"${word}" is no network: write it like 192.0.2.0/24`);
  }
  return { target: address, mask: prefixMask(familyOf(address), +length) };
}
