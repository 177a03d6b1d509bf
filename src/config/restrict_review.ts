/** What the `restrict` lines add up to, as far as that can be told without looking a name up. */

import {
  addressBytes,
  anyAddress,
  canonicalAddress,
  type Family,
  familyOf,
  type IpAddress,
  isLoopback,
  NTP_PORT,
  prefixMask,
} from "../base/address.ts";
import { MAX_MASKS, Restrict } from "../wasm/access_list.ts";
import type { Arguments } from "./arguments.ts";
import type { Config } from "./config.ts";
import { NTPSEC_DEFAULT, type RestrictLine } from "./settings/access.ts";
import type { SourceSpec } from "./settings/sources.ts";

const FAMILIES: readonly Family[] = [4, 6];
const REFUSALS = Restrict.ignore | Restrict.noserve;

/** The lines for one address and mask, whose flags are merged. */
interface Rule {
  flags: number;
  readonly lines: RestrictLine[];
}

function networkKey(address: IpAddress, mask: IpAddress): string {
  const bits = addressBytes(mask);
  return `${addressBytes(address).map((byte, i) => byte & bits[i]).toHex()}/${mask}`;
}

function maskOf({ target, mask }: RestrictLine): IpAddress {
  return mask ?? prefixMask(familyOf(target), 128);
}

function keysOf(line: RestrictLine): string[] {
  const { target, family, ntpPort } = line;
  const keys = target === "default"
    ? (family ? [family] : FAMILIES).map(anyAddress).map((any) => networkKey(any, any))
    : [canonicalAddress(target) ? networkKey(target, maskOf(line)) : target.toLowerCase()];
  return keys.map((key) => ntpPort && target !== "source" ? `${key} ntpport` : key);
}

function mergedRules({ restrictions, dialect }: Config): Map<string, Rule> {
  const rules = new Map<string, Rule>();
  for (const line of dialect === "ntpsec" ? [NTPSEC_DEFAULT, ...restrictions] : restrictions) {
    for (const key of keysOf(line)) {
      const rule = rules.get(key) ?? { flags: 0, lines: [] };
      if (line.action === "add") rule.lines.push(line);
      rule.flags = line.action === "add" ? rule.flags | line.flags : rule.flags & ~line.flags;
      if (line.action === "delete" && line.target !== "default") rules.delete(key);
      else if (rule.lines.length > 0) rules.set(key, rule);
    }
  }
  return rules;
}

/** The flags that a host without a rule of its own has, wherever it is. */
export function flagsOfEveryNetwork(config: Config): number {
  const rules = mergedRules(config);
  const defaults = FAMILIES.map(anyAddress).map((any) => rules.get(networkKey(any, any)));
  const networks = [...rules.values()].filter(({ lines: [line] }) =>
    line.target === "source" || (line.mask && line.mask !== prefixMask(familyOf(line.mask), 128))
  );
  return [...defaults, ...networks]
    .map((rule) => rule?.flags ?? 0)
    .reduce((common, flags) => common & (flags & Restrict.ignore ? ~0 : flags), ~0);
}

/** The lines whose masks the access list has no room for. */
function beyondMaskLimit({ restrictions }: Config): Set<RestrictLine> {
  // The daemon's own rules, for the default, loopback and sources, have these.
  const masks = Object.fromEntries(FAMILIES.map((family) => [
    family,
    new Set([0, 8, 128].map((length) => prefixMask(family, length))),
  ]));
  return new Set(restrictions.filter(({ action, mask }) => {
    if (action !== "add" || !mask) return false;
    const known = masks[familyOf(mask)];
    return !(known.size < MAX_MASKS ? known.add(mask) : known).has(mask);
  }));
}

/** The keys of the rules that could cover a source, the one that decides first. */
function candidateKeys({ host, options }: SourceSpec, masks: IpAddress[]): string[] {
  if (!canonicalAddress(host)) {
    const any = anyAddress(options.family ?? 4);
    return [host.toLowerCase(), "source", networkKey(any, any)];
  }
  const family = familyOf(host);
  const [own, ...wider] = [prefixMask(family, 128), ...masks, anyAddress(family)]
    .filter((mask) => familyOf(mask) === family).map((mask) => networkKey(host, mask));
  return [own, "source", ...wider];
}

/** The sources that each line shuts out. */
function shutOut(config: Config): Map<RestrictLine, string[]> {
  const rules = mergedRules(config);
  const masks = [...new Set(config.restrictions.flatMap(({ mask }) => mask ?? []))]
    .sort((a, b) => addressBytes(b).toHex() > addressBytes(a).toHex() ? 1 : -1);
  const victims = new Map<RestrictLine, string[]>();
  for (const source of config.sources.filter(({ kind }) => kind !== "broadcast")) {
    const { keyId, autokey, nts, port } = source.options;
    const rule = candidateKeys(source, masks)
      .flatMap((key) => port === NTP_PORT ? [`${key} ntpport`, key] : [key])
      .map((key) => rules.get(key)).find(Boolean);
    const refusals = (rule?.flags ?? 0) &
      (keyId || autokey || nts ? REFUSALS : REFUSALS | Restrict.notrust);
    const line = rule?.lines.find(({ flags }) => flags & refusals);
    if (line) victims.set(line, [...victims.get(line) ?? [], source.host]);
  }
  return victims;
}

/** Whether a rule for some other machine could turn out to cover a name. */
function opensAddresses({ restrictions }: Config): boolean {
  return restrictions.some(({ action, target, flags }) =>
    action === "add" && !(flags & REFUSALS) && !isLoopback(target) &&
    !["default", "localhost"].includes(target)
  );
}

export function reviewRestriction(args: Arguments, line: RestrictLine): void {
  if (line.mask) {
    args.review((review) => {
      const severity = line.flags ? "fatal" : "error";
      if (!review.shared(beyondMaskLimit).has(line) || !review.first(`${severity} mask`)) return;
      const problem = `there are more than ${MAX_MASKS} different masks, so this rule cannot hold`;
      review.note(severity, `${problem}: write networks as ADDRESS/LENGTH`);
    });
  }
  if (line.flags & Restrict.kod && !(line.flags & Restrict.limited)) {
    args.review((review) => {
      const rules = review.shared(mergedRules);
      if (keysOf(line).every((key) => (rules.get(key)?.flags ?? 0) & Restrict.limited)) return;
      review.warn('kod has no effect without "limited": add that, or remove kod');
    });
  }
  if (line.flags & (REFUSALS | Restrict.notrust)) {
    args.review((review) => {
      const hosts = review.shared(shutOut).get(line);
      if (!hosts) return;
      const sure = hosts.some(canonicalAddress) || !review.shared(opensAddresses);
      const cure = line.target === "default"
        ? 'add "restrict source nomodify noquery"'
        : "loosen it, or add a rule for each";
      const verb = sure ? "shuts" : "may shut";
      review.warn(`this rule ${verb} out the replies of ${hosts.join(", ")}: ${cure}`);
    });
  }
}
