/** Which local addresses the `interface` rules ask for. */

import type { Settings } from "../config/directives/access.ts";
import type { InterfaceRule } from "../config/directives/access.ts";
import {
  anyAddress,
  canonicalAddress,
  type Family,
  familyOf,
  inNetwork,
  type IpAddress,
  isLoopback,
  prefixMask,
} from "../core/address.ts";
import type { NetworkInterface } from "../core/host.ts";

function matches({ target, mask }: InterfaceRule, name: string, address: IpAddress): boolean {
  // As in ntpd, 127.0.0.1 stays open for ntpq unless a rule names it, or its interface.
  if (target === "all" || target === `ipv${familyOf(address)}`) return address !== "127.0.0.1";
  if (!canonicalAddress(target)) return target === name;
  return inNetwork(address, target, mask ?? prefixMask(familyOf(target), 128));
}

/** With no rules, the wildcards, which follow every address that comes and goes by themselves. */
export function addressesToBind(settings: Settings, interfaces: NetworkInterface[]): IpAddress[] {
  const { interfaceRules: rules, noVirtualInterfaces } = settings;
  const families: Family[] = settings.family ? [settings.family] : [4, 6];
  const own = rules.filter(({ target }) => target !== "wildcard");
  const wildcard = rules.findLast(({ target }) => target === "wildcard")?.action;
  if (
    wildcard
      ? wildcard === "listen" && own.every(({ action }) => action === "listen")
      : !rules.length && !noVirtualInterfaces
  ) {
    return families.map(anyAddress);
  }
  // All of 127/8 is local, though only one address of it is listed.
  const named = own.filter(({ target, mask }) => !mask && isLoopback(target))
    .map(({ target }) => ({ name: "lo", address: target }));
  const wanted = [...interfaces, ...named].filter(({ name, address }) => {
    const rule = own.findLast((rule) => matches(rule, name, address));
    if (!families.includes(familyOf(address))) return false;
    if (rule) return rule.action === "listen";
    if (noVirtualInterfaces && name.includes(":")) return false;
    return address === "127.0.0.1" || own.every(({ action }) => action !== "listen");
  });
  return [...new Set(wanted.map(({ address }) => address))];
}
