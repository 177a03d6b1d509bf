/** The responder's access list, as TypeScript edits and asks it. There is no second copy. */

import * as layout from "../../assembly/responder/constants.ts";
import {
  addressBytes,
  type Endpoint,
  familyOf,
  formatAddress,
  type IpAddress,
} from "../base/address.ts";
import type { Core, Replica } from "./core.ts";

/** Different masks, in each family. */
export const MAX_MASKS: number = layout.MAX_MASKS;

/** The flags of `restrict`, by keyword. */
export const Restrict = {
  ignore: layout.IGNORE,
  noserve: layout.NOSERVE,
  notrust: layout.NOTRUST,
  version: layout.VERSION,
  nopeer: layout.NOPEER,
  noepeer: layout.NOEPEER,
  limited: layout.LIMITED,
  noquery: layout.NOQUERY,
  nomodify: layout.NOMODIFY,
  notrap: layout.NOTRAP,
  lowpriotrap: layout.LOWPRIOTRAP,
  kod: layout.KOD,
  mssntp: layout.MSSNTP,
  flake: layout.FLAKE,
  nomrulist: layout.NOMRULIST,
  serverresponsefuzz: layout.SERVERRESPONSE_FUZZ,
} as const;

/** What tells one rule from another. */
export interface RuleKey {
  readonly address: IpAddress;
  readonly mask: IpAddress;
  /** Applies only to packets from port 123. */
  readonly ntpPort: boolean;
}

export interface Rule extends RuleKey {
  readonly flags: number;
  /** Most ephemeral associations for one address; -1 for any number. */
  readonly peerLimit: number;
  /** Made for an association, from `restrict source`. */
  readonly fromSource: boolean;
}

export interface CountedRule extends Rule {
  readonly hits: number;
}

type Key = [high: bigint, low: bigint, maskHigh: bigint, maskLow: bigint, kind: number];

export interface AccessExports {
  addRule(...rule: [...Key, flags: number]): number;
  findRule(...key: Key): number;
  matchRule(high: bigint, low: bigint, port: number): number;
  removeRule(rule: number): void;
  ruleAt(index: number): number;
  rulesEnd(): number;
}

const words = new BigUint64Array(2);
const wordBytes = new Uint8Array(words.buffer);

/** An address as the responder takes it: two words in memory order. */
export function addressWords(address: IpAddress): [high: bigint, low: bigint] {
  wordBytes.set(addressBytes(address));
  return [words[0], words[1]];
}

function keyOf({ address, mask, ntpPort }: RuleKey): Key {
  const [high, low] = addressWords(address);
  const [maskHigh, maskLow] = addressWords(mask);
  const family = familyOf(address) === 4 ? layout.RULE_IPV4 : layout.RULE_IPV6;
  const kind = family | (ntpPort ? layout.RULE_NTP_PORT : 0);
  return [high & maskHigh, low & maskLow, maskHigh, maskLow, kind];
}

export type AccessChange =
  | { readonly kind: "setRule"; readonly rule: Rule }
  | { readonly kind: "removeRule"; readonly key: RuleKey };

export class AccessList {
  constructor(
    private readonly core: Core<AccessExports>,
    private readonly replicas: readonly Replica[],
    private readonly changed: (change: AccessChange) => void,
  ) {}

  /** Adds a rule or replaces its duplicate, which keeps its count. False if the list is full. */
  set(rule: Rule): boolean {
    this.changed({ kind: "setRule", rule });
    const key = keyOf(rule);
    if (rule.fromSource) key[4] |= layout.RULE_FROM_SOURCE;
    const at = this.core.exports.addRule(...key, rule.flags);
    if (at) this.core.view.setInt32(at + layout.RULE_PEER_LIMIT, rule.peerLimit, true);
    return at !== 0;
  }

  get(key: RuleKey): CountedRule | undefined {
    return this.#read(this.core.exports.findRule(...keyOf(key)));
  }

  remove(key: RuleKey): void {
    this.changed({ kind: "removeRule", key });
    const at = this.core.exports.findRule(...keyOf(key));
    if (at) this.core.exports.removeRule(at);
  }

  /** The most specific rule that covers a sender. */
  match({ address, port }: Endpoint): CountedRule | undefined {
    return this.#read(this.core.exports.matchRule(...addressWords(address), port));
  }

  flagsFor({ address, port }: Endpoint): number {
    const at = this.core.exports.matchRule(...addressWords(address), port);
    return at ? this.core.view.getUint32(at + layout.RULE_FLAGS, true) : 0;
  }

  /** Every rule, in no set order. */
  *rules(): Generator<CountedRule> {
    for (let index = 0; index < this.core.exports.rulesEnd(); index++) {
      const rule = this.#read(this.core.exports.ruleAt(index));
      if (rule) yield rule;
    }
  }

  #read(at: number): CountedRule | undefined {
    const { bytes, view } = this.core;
    const kind = at && view.getUint32(at + layout.RULE_KIND, true);
    if (!kind) return undefined;
    const text = (field: number) => formatAddress(bytes.subarray(at + field, at + field + 16));
    return {
      address: text(layout.RULE_ADDRESS),
      mask: text(layout.RULE_MASK),
      ntpPort: (kind & layout.RULE_NTP_PORT) !== 0,
      fromSource: (kind & layout.RULE_FROM_SOURCE) !== 0,
      flags: view.getUint32(at + layout.RULE_FLAGS, true),
      peerLimit: view.getInt32(at + layout.RULE_PEER_LIMIT, true),
      // Every thread makes the same changes in the same order, so a rule has one place in all.
      hits: [this.core, ...this.replicas].reduce(
        (sum, each) => sum + Number(each.view.getBigUint64(at + layout.RULE_HITS, true)),
        0,
      ),
    };
  }
}
