/** Host names through the system's resolver, and this host's own name and addresses. */

import { lookup, lookupService } from "node:dns/promises";
import { hostname, networkInterfaces as listInterfaces } from "node:os";
import { canonicalAddress, type Family, type IpAddress } from "../../base/address.ts";
import { messageOf } from "../../base/text.ts";
import type { NetworkInterface, Resolution } from "../host.ts";
import { attempt, isGranted, notGranted } from "./runtime.ts";

const LOOKUP_FAILURES: Readonly<Record<string, string>> = {
  ENOTFOUND: "Name or service not known",
  EAI_AGAIN: "Temporary failure in name resolution",
};

/** The addresses of a name, in the system's order of preference. */
export async function resolveName(name: string, family?: Family): Promise<Resolution> {
  if (name === "" || name.includes("\0")) return { error: "not a host name" };
  try {
    const found = await lookup(name, { all: true, family: family ?? 0 });
    const addresses = found.flatMap(({ address }) => canonicalAddress(address) ?? []);
    return { addresses: [...new Set(addresses)] };
  } catch (error) {
    return { error: LOOKUP_FAILURES[(error as { code: string }).code] ?? messageOf(error) };
  }
}

export async function nameOfAddress(address: IpAddress): Promise<string | undefined> {
  try {
    const { hostname } = await lookupService(address, 0);
    return canonicalAddress(hostname) ? undefined : hostname;
  } catch {
    return undefined;
  }
}

export function ownName(): string {
  return isGranted({ name: "sys", kind: "hostname" }) ? hostname() : "localhost";
}

/** The runtime gives no index, so each interface has its place in the list. */
export function networkInterfaces(): NetworkInterface[] {
  const action = "cannot list the network interfaces";
  if (!isGranted({ name: "sys", kind: "networkInterfaces" })) throw notGranted("sys", action);
  return Object.entries(attempt(action, listInterfaces)).flatMap(([name, entries = []], place) =>
    entries.map(({ address, netmask, internal, scopeid }) => ({
      name,
      index: place + 1,
      address: (canonicalAddress(address) ?? address) + (scopeid ? `%${scopeid}` : ""),
      mask: canonicalAddress(netmask) ?? netmask,
      multicast: !internal,
    }))
  );
}
