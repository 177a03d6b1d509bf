/** What the handlers of mode 7 are given, and what they give back. */

import type { Endpoint, IpAddress } from "../../core/address.ts";
import type { Source } from "../../sync/source.ts";
import type { Gives, RequestName, Takes } from "../../wire/mode7.ts";
import type { Subject } from "../subject.ts";

export interface Request {
  readonly subject: Subject;
  readonly from: Endpoint;
}

/** Returns the items of the reply, or a `Mode7Error`, which is `none` for a change that was made. */
export type Handler<Taken, Given> = (
  request: Request,
  items: readonly Taken[],
) => Partial<Given>[] | number;

export type Handlers = { readonly [Name in RequestName]?: Handler<Takes<Name>, Gives<Name>> };

/** ntpdc names port 123 whatever the source's is, so the port only settles a tie. */
export function sourceAt(subject: Subject, address: IpAddress, port?: number): Source | undefined {
  const there = [...subject.timekeeper.sources.values()].filter((source) =>
    source.address === address
  );
  return there.find(({ options }) => options.port === port) ?? there[0];
}
