/** What the handlers of mode 7 are given, and what they give back. */

import type { Endpoint, IpAddress } from "../../base/address.ts";
import type { Source } from "../../sync/source.ts";
import type { Gives, RequestName, Takes } from "../../wire/mode7.ts";
import type { DaemonState } from "../daemon_state.ts";

export interface Request {
  readonly state: DaemonState;
  readonly from: Endpoint;
}

/** Returns the items of the reply, or a `Mode7Error`, which is `none` for a change that was made. */
export type Handler<Taken, Given> = (
  request: Request,
  items: readonly Taken[],
) => Partial<Given>[] | number;

export type Handlers = { readonly [Name in RequestName]?: Handler<Takes<Name>, Gives<Name>> };

/** ntpdc names port 123 whatever the source's is, so the port only settles a tie. */
export function sourceAt(
  state: DaemonState,
  address: IpAddress,
  port?: number,
): Source | undefined {
  const there = [...state.timekeeper.sources.values()].filter((source) =>
    source.address === address
  );
  return there.find(({ options }) => options.port === port) ?? there[0];
}
