/** Differences in who is served, and on which addresses. */

import { canonicalAddress } from "../../base/address.ts";
import { Restrict } from "../../wasm/access_list.ts";
import type { Config } from "../config.ts";
import { both, type Difference, reads } from "./difference.ts";

function opensWildcard({ interfaceRules }: Config): boolean {
  return interfaceRules.some(({ action, target }) =>
    action === "listen" && ["wildcard", "ipv4", "ipv6", "0.0.0.0", "::"].includes(target)
  );
}

export const ACCESS: readonly Difference[] = [
  {
    topic: "A mistake that would open access or drop authentication",
    ...both("Goes on without the bad word and what follows it."),
    here: "The daemon refuses to start.",
  },
  {
    topic: "A missing key or certificate of NTS or Autokey",
    ...both("Goes on without a scheme that it lacks."),
    here: "The daemon refuses to start.",
  },
  {
    topic: "No `restrict default`",
    ntpd: "Anyone may query.",
    here: "Only loopback may query.",
    file: ({ restrictions }) =>
      [4, 6].some((family) =>
        !restrictions.some((line) =>
          line.target === "default" && !line.ntpPort && (line.family ?? family) === family
        )
      ),
  },
  {
    topic: "`restrict NAME`",
    ...both("Is looked up once, at the start."),
    here: "Is looked up until it resolves, and is not in force before.",
    line: ({ words }) => {
      const target = words.find((word, index) => index > 0 && !word.startsWith("-")) ?? "";
      return words[0] === "restrict" && !/^(default|source|localhost)$|[/[]/.test(target) &&
        !canonicalAddress(target);
    },
  },
  {
    topic: "A network of length 0",
    ntpsec: "In 1.2.2, is one address.",
    here: "Is every address of its family.",
    line: reads("(un)?restrict (-[46] )?\\S+/0+"),
  },
  {
    topic: "A rule for an IPv4-mapped address",
    ...both("Never matches."),
    here: "Is a rule for the IPv4 address.",
    line: ({ words }) =>
      words[0].endsWith("restrict") && words.some((word) => /^\[?::ffff:/i.test(word)),
  },
  {
    topic: "`nopeer` and `pool`",
    ntpd: "Keeps a pool's servers out, unless there is a `restrict source`.",
    here: "A pool's servers are used.",
    line: reads(
      "pool",
      ({ restrictions: lines }) =>
        lines.some(({ target, flags }) => target === "default" && flags & Restrict.nopeer) &&
        lines.every(({ target }) => target !== "source"),
    ),
  },
  {
    topic: "Associations of one unconfigured host",
    ntpd: "Any number.",
    here: "One, unless `ippeerlimit` allows more.",
  },
  {
    topic: "Queries from a `limited` host",
    ntpsec: "Count against the rate limit.",
    here: "Do not count, and are always answered.",
  },
  {
    topic: "A request with a bad MAC, padding or an unknown field",
    ntpd: "Gets a crypto-NAK, even under `notrust`; after long padding, nothing.",
    ntpsec: "Gets nothing, as a rule.",
    here: "Gets the time, with a crypto-NAK if it may have had a MAC. Under `notrust`, nothing.",
  },
  {
    topic: "A packet of version 5 or above",
    ntpd: "Is read as one of version 4.",
    here: "Is dropped.",
  },
  {
    topic: "`discard average`",
    ntpd: "Allows packets 2 s sooner than it says, so 0 and 1 are no limit.",
    here: "Holds as it is written, in bursts of 8.",
    line: reads("discard"),
  },
  {
    topic: "`kod` without `limited`",
    ntpsec: "Kisses a part of a long burst.",
    here: "Has no effect, and gets a warning.",
  },
  {
    topic: "`mssntp` and other clients",
    ntpd: "They get no kiss.",
    ntpsec: "In 1.2.2, they get no answer.",
    here: "They are treated as without the flag.",
    line: reads("restrict .* mssntp"),
  },
  {
    topic: "An `ntpport` rule beside another for the same network",
    ntpd: "May never match.",
    here: "Decides for packets from port 123.",
    line: reads("restrict .* ntpport"),
  },
  {
    topic: "`epeer`",
    ntpd: "Ends the daemon.",
    here: "Has no effect, and gets a warning.",
  },
  {
    topic: "A new passive peer",
    ntpd: "Is answered at the next poll.",
    here: "Is answered at once.",
  },
  {
    topic: "A full MRU list",
    ntpd: "Gives up its oldest entry by chance (`discard monitor 3000`).",
    here: "Always gives it up, unless `discard monitor` is given.",
  },
  {
    topic: "`mru maxdepth` below `mindepth`",
    ...both("The list grows to `mindepth`."),
    here: "It stops at `maxdepth`.",
    line: reads(
      "mru (.* )?max(depth|mem)",
      ({ mru }) => mru.maxDepth > 0 && mru.maxDepth < mru.minDepth,
    ),
  },
  {
    topic: "A reply that says it was held for longer than the round trip took",
    ...both("Is used."),
    here: "Is dropped, if the excess is over 1 ms and more than its precision explains.",
  },
  {
    topic: "A reply with malformed extension fields, where no key is in use",
    ntpd: "Is dropped.",
    here: "Is used, as in NTPsec.",
  },
  {
    topic: "A reply with a crypto-NAK or a bad MAC",
    ntpd: "May end the association.",
    here: "Never ends it.",
  },
];

export const NETWORK: readonly Difference[] = [
  {
    topic: "Requests to servers",
    ...both("Leave from port 123."),
    here:
      "Leave from a new random port. A firewall must let the replies in, or add `acquisitionport 123`.",
    file: ({ sources, acquisitionPort }) =>
      !acquisitionPort && sources.some(({ kind }) => kind === "server" || kind === "pool"),
  },
  {
    topic: "Sockets",
    ...both("One for each address, and wildcards that discard."),
    here: "The wildcards, or with `interface` rules the chosen addresses. None only discards.",
  },
  {
    topic: "`interface drop`",
    ...both("Binds the address, and discards what comes."),
    here: "Leaves the address free.",
    line: reads("(interface|nic) drop"),
  },
  {
    topic: "`interface ignore` after a wildcard is opened",
    ...both("The address is served all the same, through the wildcard."),
    here: "The address is not served.",
    line: reads("(interface|nic) ignore (?!wildcard)\\S+", opensWildcard),
  },
  {
    topic: "`interface` rules that leave no address for a server",
    ...both("The server is never reached."),
    here: "Requests leave from the route's address. Nothing is served there.",
  },
  {
    topic: "A `broadcast` address without a route",
    ntpd: "Is dropped.",
    here: "Is kept, and sent to on a link that can carry it.",
  },
  {
    topic: "`extra port` and `nts port`",
    ntpsec: "In 1.2.2, are skipped.",
    here: "Open a second UDP port, as in later versions. Requests do not leave from it.",
    line: reads("(extra|nts) (.* )?port"),
  },
  {
    topic: "`ttl` on a source line",
    ntpd: "Is an index, 0 to 7, into the `ttl` list.",
    here: "Is a number of hops, as ntpd's manual has it.",
    line: reads("(broadcast|manycastclient) .* ttl"),
  },
];
