/** Authentication for one exchange: a symmetric key, or NTS. Neither ever falls back to none. */

import { type Endpoint, familyOf, type IpAddress, NTP_PORT } from "../../base/address.ts";
import { Fatal } from "../../base/errors.ts";
import { dialectOfPath } from "../../config/dialect.ts";
import { formatFinding } from "../../config/finding.ts";
import type { Files, Host } from "../../host/host.ts";
import { KeyAuthenticator } from "../../keys/key_authenticator.ts";
import { readKeyFile } from "../../keys/key_file.ts";
import { KeyRing } from "../../keys/key_ring.ts";
import { locate } from "../../nts/exchange.ts";
import type { Verdict } from "../../sync/authenticator.ts";
import type { Options, Target } from "./options.ts";
import type { Output } from "./output.ts";
import type { Refusal } from "./reading.ts";

export interface Guard {
  /** Where the request must go instead, as an NTS key exchange may say. */
  readonly endpoint?: Endpoint;
  seal(header: Uint8Array): Uint8Array;
  verify(packet: Uint8Array, source: IpAddress): Verdict;
  explain(verdict: "nak" | "failed"): string;
}

/** Makes the guard for one address of a target. */
export type Protection = (target: Target, address: IpAddress) => Promise<Guard | Refusal>;

function withKey(files: Files, path: string, id: number, output: Pick<Output, "warn">): Protection {
  const { keys, findings } = readKeyFile(files, path, dialectOfPath(files, path));
  for (const finding of findings) {
    const mayExplain = !keys.has(id) && finding.severity === "error";
    if (mayExplain || finding.message.startsWith(`key ${id}:`)) output.warn(formatFinding(finding));
  }
  if (!keys.has(id)) {
    throw new Fatal(`key ${id} is not in ${path}: add it, or name another file with -k`);
  }
  const ring = new KeyRing();
  ring.replace(keys, [id]);
  return () => {
    const auth = new KeyAuthenticator(ring, id);
    return Promise.resolve<Guard>({
      seal: (header) => auth.seal(header),
      verify: (packet, source) => auth.verify(packet, { source }),
      explain: (verdict) =>
        verdict === "nak"
          ? `refuses key ${id} (crypto-NAK): it lacks the key, does not trust it, or has another secret`
          : `fails authentication: ${auth.problem ?? `it sends no good MAC under key ${id}`}`,
    });
  };
}

export function withNts(
  host: Host,
  { ca, family, replyTimeout: timeout }: Pick<Options, "ca" | "family" | "replyTimeout">,
): Protection {
  return async ({ name, port }, address): Promise<Guard | Refusal> => {
    const { exchangeOnce } = await import("../../nts/one_shot.ts");
    const { Session } = await import("../../nts/session.ts");
    const grant = await exchangeOnce(host, { name, address, port, ca, timeout });
    if ("error" in grant) return { problem: `fails the NTS key exchange: ${grant.error}` };
    const found = await new Promise<IpAddress[]>((done) =>
      locate(host, grant.server ?? address, family, done)
    );
    if (found.length === 0) {
      return { problem: `names the time server ${grant.server}, which cannot be resolved` };
    }
    const alike = found.find((other) => familyOf(other) === familyOf(address));
    const session = new Session(grant.keys, grant.cookies, (length) => host.random(length));
    return {
      endpoint: { address: alike ?? found[0], port: grant.port ?? NTP_PORT },
      seal: (header) => session.seal(header),
      verify: (packet) => session.verify(packet),
      explain: (verdict) =>
        verdict === "nak"
          ? "refuses the NTS cookie that it has just given (NTSN)"
          : "fails NTS authentication",
    };
  };
}

export function protectionFor(
  host: Host,
  options: Options,
  output: Pick<Output, "warn">,
): Protection | undefined {
  const { nts, keyId, keyFile } = options;
  if (nts) return withNts(host, options);
  return keyId === undefined ? undefined : withKey(host.files, keyFile, keyId, output);
}
