/** IP addresses, as canonical text and as the 16 bytes that the responder's tables use. */

/** Canonical text (RFC 5952), with `%zone` on a link-local address. Equal addresses are `===`. */
export type IpAddress = string;
export type Family = 4 | 6;

export interface Endpoint {
  readonly address: IpAddress;
  readonly port: number;
}

export const NTP_PORT = 123;

export function familyOf(address: IpAddress): Family {
  return address.includes(":") ? 6 : 4;
}

function parseIpv4(text: string): number[] | undefined {
  const match = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})$/.exec(text);
  if (!match) return undefined;
  const octets = [+match[1], +match[2], +match[3], +match[4]];
  return octets.every((octet) => octet < 256) ? octets : undefined;
}

function parseGroups(text: string, mayEndInIpv4: boolean): number[] | undefined {
  const bytes: number[] = [];
  const groups = text === "" ? [] : text.split(":");
  for (const [index, group] of groups.entries()) {
    const value = parseInt(group, 16);
    const part = /^[\da-f]{1,4}$/i.test(group)
      ? [value >> 8, value & 0xff]
      : mayEndInIpv4 && index === groups.length - 1
      ? parseIpv4(group)
      : undefined;
    if (!part) return undefined;
    bytes.push(...part);
  }
  return bytes;
}

/** The 16 bytes of an address, IPv4 as `::ffff:a.b.c.d`; undefined if the text is no address. */
export function parseAddress(text: string): Uint8Array | undefined {
  const bytes = new Uint8Array(16);
  const octets = parseIpv4(text);
  if (octets) {
    bytes[10] = bytes[11] = 0xff;
    for (let index = 0; index < 4; index++) bytes[12 + index] = octets[index];
    return bytes;
  }
  const halves = text.replace(/%[\w.-]+$/, "").split("::");
  const head = parseGroups(halves[0], halves.length === 1);
  const tail = parseGroups(halves[1] ?? "", true);
  if (!head || !tail || halves.length > 2) return undefined;
  if (halves.length === 1 ? head.length !== 16 : head.length + tail.length > 14) return undefined;
  bytes.set(head);
  bytes.set(tail, 16 - tail.length);
  return bytes;
}

/** As `parseAddress`, for text that is known to be an address. */
export function addressBytes(address: IpAddress): Uint8Array {
  const bytes = parseAddress(address);
  if (!bytes) throw new TypeError(`not an IP address: ${JSON.stringify(address)}`);
  return bytes;
}

/** The bytes that go on the wire: 4 or 16. */
export function wireBytes(address: IpAddress): Uint8Array {
  return addressBytes(address).subarray(familyOf(address) === 4 ? 12 : 0);
}

/** Canonical text of 4 or 16 bytes. A mapped address comes out as IPv4. */
export function formatAddress(bytes: Uint8Array): IpAddress {
  if (bytes.length === 4) return bytes.join(".");
  const groups = Array.from({ length: 8 }, (_, i) => (bytes[2 * i] << 8) | bytes[2 * i + 1]);
  const text = groups.map((group) => group.toString(16)).join(":");
  if (text.startsWith("0:0:0:0:0:ffff:")) return bytes.subarray(12).join(".");
  const longest = (text.match(/\b0(:0)+\b/g) ?? []).sort((a, b) => b.length - a.length)[0];
  return longest ? text.replace(new RegExp(`(^|:)${longest}(:|$)`), "::") : text;
}

/** The canonical form of an address literal, or undefined for anything else, such as a name. */
export function canonicalAddress(text: string): IpAddress | undefined {
  const bytes = parseAddress(text);
  return bytes && formatAddress(bytes) + (/%.*/.exec(text)?.[0] ?? "");
}

/** The families in turn, since a network that drops one drops all its addresses (RFC 8305). */
export function interleaveFamilies(addresses: readonly IpAddress[]): IpAddress[] {
  const first = addresses.filter((address) => familyOf(address) === familyOf(addresses[0]));
  const second = addresses.filter((address) => !first.includes(address));
  return addresses.flatMap((_, index) => [first[index] ?? [], second[index] ?? []].flat());
}

/** The mask with `length` leading ones. */
export function prefixMask(family: Family, length: number): IpAddress {
  return formatAddress(
    Uint8Array.from(
      { length: family === 4 ? 4 : 16 },
      (_, i) => 0xff00 >> Math.min(8, Math.max(0, length - 8 * i)),
    ),
  );
}

export function inNetwork(address: IpAddress, network: IpAddress, mask: IpAddress): boolean {
  if (familyOf(address) !== familyOf(network)) return false;
  const [a, b] = [addressBytes(address), addressBytes(network)];
  return addressBytes(mask).every((bits, i) => ((a[i] ^ b[i]) & bits) === 0);
}

/** The highest address of a network, which for IPv4 is its broadcast address. */
export function lastAddress(network: IpAddress, mask: IpAddress): IpAddress {
  const bits = wireBytes(mask);
  return formatAddress(wireBytes(network).map((byte, i) => byte | ~bits[i]));
}

/** The last two bytes, by which the MRU list remembers which of our addresses was asked. */
export function localTagOf(address: IpAddress): number {
  const bytes = addressBytes(address);
  return bytes[14] << 8 | bytes[15];
}

export function isLoopback(address: IpAddress): boolean {
  return address === "::1" || address.startsWith("127.");
}

export function isMulticast(address: IpAddress): boolean {
  const first = wireBytes(address)[0];
  return familyOf(address) === 4 ? first >> 4 === 14 : first === 0xff;
}

export function anyAddress(family: Family): IpAddress {
  return family === 4 ? "0.0.0.0" : "::";
}

export function formatEndpoint({ address, port }: Endpoint): string {
  return familyOf(address) === 6 ? `[${address}]:${port}` : `${address}:${port}`;
}

/** Splits `host`, `host:port`, `[v6]` or `[v6]:port`. Undefined if the port is not one. */
export function splitHostPort(text: string): { host: string; port?: number } | undefined {
  const match = /^\[(.+)\](?::(.*))?$/.exec(text) ?? /^([^:]+):([^:]*)$/.exec(text);
  if (!match) return { host: text };
  if (match[2] === undefined) return { host: match[1] };
  const port = Number(match[2]);
  return /^\d+$/.test(match[2]) && port >= 1 && port <= 65535
    ? { host: match[1], port }
    : undefined;
}
