/** The access list, as `reslist` shows it. */

import { addressBytes, familyOf } from "../base/address.ts";
import type { AccessList, CountedRule } from "../wasm/access_list.ts";
import { dataText } from "../wire/mode6_data.ts";

/** IPv4 first, then from the highest address down, which leaves each family's default last. */
export function orderedRules(access: AccessList): CountedRule[] {
  const keyed = Array.from(access.rules(), (rule) => ({
    rule,
    key: `${familyOf(rule.address) === 4}` + dataText(addressBytes(rule.address)) +
      dataText(addressBytes(rule.mask)) + rule.ntpPort,
  }));
  return keyed.sort((a, b) => a.key < b.key ? 1 : -1).map(({ rule }) => rule);
}
