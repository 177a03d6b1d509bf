/** Which local addresses the `interface` rules ask for. They are matched as in ntpd. */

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
import { INTERFACE_CLASSES, type InterfaceRule, type Settings } from "../config/settings/access.ts";
import type { NetworkInterface } from "../host/host.ts";

/** An address of this host. A wildcard has no interface. */
type Local = Pick<NetworkInterface, "address"> & Partial<Pick<NetworkInterface, "name" | "index">>;

/** Where `ntpq` asks by default. These stay open unless a rule names them, and `all` does not. */
const LOCALHOST = ["127.0.0.1", "::1"];

/** A shell pattern, in any case. */
function namePattern(pattern: string): RegExp {
  const literal = (text: string) => text.replace(/[^\w-]/g, "\\$&");
  const source = pattern.replace(/\[([!^]?)(.[^\]]*)\]|\*+|\\?./g, (part, not, set) => {
    if (set !== undefined) return `[${not ? "^" : ""}${literal(set)}]`;
    return part[0] === "*" ? ".*" : part === "?" ? "." : literal(part.at(-1) ?? "");
  });
  try {
    return new RegExp(`^${source}$`, "i");
  } catch {
    // A range that runs backwards matches nothing.
    return /(?!)/;
  }
}

function matcherOf({ target, mask }: InterfaceRule): (local: Local) => boolean {
  if (target === "all") return ({ name, address }) => !!name && !LOCALHOST.includes(address);
  if (target === "wildcard") return ({ name }) => !name;
  if (/^ipv[46]$/.test(target)) return ({ address }) => target === `ipv${familyOf(address)}`;
  if (!canonicalAddress(target)) {
    const pattern = namePattern(target);
    return ({ name }) => !!name && pattern.test(name);
  }
  const [zone, bits] = [target.split("%")[1], mask ?? prefixMask(familyOf(target), 128)];
  return ({ name, index, address }) =>
    inNetwork(address, target, bits) && (!zone || zone === name || zone === String(index));
}

/** Gives the place of the last rule that matches an address, or -1. */
function decider(rules: readonly InterfaceRule[]): (local: Local) => number {
  const matchers = rules.map(matcherOf);
  return (local) => matchers.findLastIndex((matches) => matches(local));
}

function familiesOf({ family }: Settings): Family[] {
  return family ? [family] : [4, 6];
}

/** All of 127/8 is local, though only one address of it is listed. */
function withNamedLoopback(settings: Settings, interfaces: readonly Local[]): Local[] {
  const named = settings.interfaceRules.filter(({ target, mask }) => !mask && isLoopback(target));
  return [...interfaces, ...named.map(({ target }) => ({ name: "lo", address: target }))]
    .filter(({ address }) => familiesOf(settings).includes(familyOf(address)));
}

/** Whether an address that no rule matches is listened on. */
function listensUnasked(settings: Settings, { name = "", address }: Local): boolean {
  return LOCALHOST.includes(address) ||
    (settings.interfaceRules.length === 0 && !(settings.noVirtualInterfaces && name.includes(":")));
}

/** Whether a rule could match an address of a family, other than its wildcard. */
function reaches({ target, mask }: InterfaceRule, family: Family): boolean {
  if (!canonicalAddress(target)) return target !== "wildcard" && target !== `ipv${10 - family}`;
  return familyOf(target) === family && (mask !== undefined || target !== anyAddress(family));
}

/** Whether there is any choice of addresses. */
export function hasInterfaceRules({ interfaceRules, noVirtualInterfaces }: Settings): boolean {
  return interfaceRules.length > 0 || noVirtualInterfaces;
}

/** Whether an address is bound only for the sake of `ntpq`, while the rules ask for others. */
export function isOptionalBind({ interfaceRules: rules }: Settings, address: IpAddress): boolean {
  return LOCALHOST.includes(address) && decider(rules)({ name: "lo", address }) < 0 &&
    (address === "::1" || rules.some(({ action }) => action === "listen"));
}

/** The addresses that the rules choose for themselves, and not through a wildcard. */
export function chosenAddresses(settings: Settings, interfaces: readonly Local[]): IpAddress[] {
  const decide = decider(settings.interfaceRules);
  return withNamedLoopback(settings, interfaces).filter((local) => {
    const rule = settings.interfaceRules[decide(local)];
    return rule ? rule.action === "listen" : listensUnasked(settings, local);
  }).map(({ address }) => address);
}

/**
 * A wildcard follows every address that comes and goes by itself, so it is bound where it can be.
 * It stands for all addresses but those that a rule drops, or that a later rule ignores.
 */
export function addressesToBind(settings: Settings, interfaces: readonly Local[]): IpAddress[] {
  if (!hasInterfaceRules(settings)) return familiesOf(settings).map(anyAddress);
  const { interfaceRules: rules } = settings;
  const decide = decider(rules);
  const locals = withNamedLoopback(settings, interfaces);
  const chosen = new Set(chosenAddresses(settings, interfaces));
  const addresses = familiesOf(settings).flatMap((family) => {
    const own = locals.filter(({ address }) => familyOf(address) === family);
    const wildcardAt = decide({ address: anyAddress(family) });
    if (rules[wildcardAt]?.action !== "listen") {
      return own.map(({ address }) => address).filter((address) => chosen.has(address));
    }
    const closes = (at: number) =>
      rules[at]?.action === "drop" || (rules[at]?.action === "ignore" && at > wildcardAt);
    if (!rules.some((rule, at) => closes(at) && reaches(rule, family))) return [anyAddress(family)];
    return own.filter((local) => !closes(decide(local))).map(({ address }) => address);
  });
  return [...new Set(addresses)];
}

/** The rules whose name or address this host lacks, as after a slip of the pen. */
export function unmatchedRules(settings: Settings, interfaces: readonly Local[]): InterfaceRule[] {
  if (settings.port === 0) return [];
  const locals = [...interfaces, { address: anyAddress(4) }, { address: anyAddress(6) }];
  return settings.interfaceRules.filter((rule) =>
    !INTERFACE_CLASSES.includes(rule.target) && !isLoopback(rule.target) &&
    !locals.some(matcherOf(rule))
  );
}
