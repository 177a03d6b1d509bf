/** Which local addresses the `interface` rules ask for. */

import {
  anyAddress,
  canonicalAddress,
  type Family,
  familyOf,
  inNetwork,
  type IpAddress,
  isLoopback,
  prefixMask,
} from "../base/address.ts";
import type { InterfaceRule, Settings } from "../config/settings/access.ts";
import type { NetworkInterface } from "../host/host.ts";

const CLASSES = ["all", "ipv4", "ipv6", "wildcard"];

function matches({ target, mask }: InterfaceRule, name: string, address: IpAddress): boolean {
  // As in ntpd, 127.0.0.1 stays open for ntpq unless a rule names it, or its interface.
  if (target === "all" || target === `ipv${familyOf(address)}`) return address !== "127.0.0.1";
  if (!canonicalAddress(target)) return target === name;
  return inNetwork(address, target, mask ?? prefixMask(familyOf(target), 128));
}

/** Whether an address is bound only for the sake of `ntpq`, while the rules ask for others. */
export function isOptionalBind({ interfaceRules: rules }: Settings, address: IpAddress): boolean {
  return address === "127.0.0.1" && rules.some(({ action }) => action === "listen") &&
    !rules.some((rule) => matches(rule, "lo", address));
}

/** With no rules, the wildcards, which follow every address that comes and goes by themselves. */
export function addressesToBind(settings: Settings, interfaces: NetworkInterface[]): IpAddress[] {
  const { interfaceRules: rules, noVirtualInterfaces } = settings;
  const families: Family[] = settings.family ? [settings.family] : [4, 6];
  const own = rules.filter(({ target }) => target !== "wildcard");
  const wildcard = rules.findLast(({ target }) => target === "wildcard")?.action;
  const everywhere = wildcard
    ? wildcard === "listen" && own.every(({ action }) => action === "listen")
    : rules.length === 0 && !noVirtualInterfaces;
  if (everywhere) return families.map(anyAddress);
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

/** The names and addresses that `listen` rules ask for in vain, as a slip of the pen would. */
export function absentTargets(settings: Settings, interfaces: NetworkInterface[]): string[] {
  if (settings.port === 0) return [];
  return settings.interfaceRules
    .filter(({ action, target }) => action === "listen" && !CLASSES.includes(target))
    .filter((rule) => !interfaces.some(({ name, address }) => matches(rule, name, address)))
    .map(({ target }) => target)
    .filter((target) => !isLoopback(target));
}
