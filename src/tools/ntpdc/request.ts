/** What every command of ntpdc does: read its arguments, and ask the daemon. */

import {
  canonicalAddress,
  type Endpoint,
  type Family,
  familyOf,
  type IpAddress,
} from "../../base/address.ts";
import { add } from "../../base/time.ts";
import { type Gives, type RequestName, REQUESTS, type Takes } from "../../wire/mode7.ts";
import { choiceArgument, type Command, familyArgument } from "../query/command.ts";
import { CommandFailure, Unreachable } from "../query/failures.ts";
import { clockName } from "../query/host_names.ts";
import { locate } from "../query/link.ts";
import { askPrivate } from "../query/private_client.ts";
import type { Session } from "../query/session.ts";

export type NtpdcCommand = Command<Session>;

/** Signs the requests that need it. Where a reply carries items, it has at least one. */
export async function ask<Name extends RequestName>(
  session: Session,
  name: Name,
  items: readonly Partial<Takes<Name>>[] = [],
): Promise<Gives<Name>[]> {
  const { link, credentials, environment, delay } = session;
  const key = "signed" in REQUESTS[name] ? await credentials.key(link, "requestkey") : undefined;
  const reply = await askPrivate(
    link,
    name,
    items,
    key && { key, time: add(environment.now(), delay) },
  );
  if (reply.length > 0 || !("gives" in REQUESTS[name])) return reply;
  throw new CommandFailure("No data returned in response to query");
}

/** An address or a name, with a port if one was given. */
export async function endpointArgument(
  session: Session,
  text: string,
  family?: Family,
): Promise<Endpoint> {
  try {
    return (await locate(session.environment, text, family ?? session.family))[0];
  } catch (error) {
    throw error instanceof Unreachable ? new CommandFailure(error.message) : error;
  }
}

export function endpointArguments(
  session: Session,
  texts: readonly string[],
): Promise<Endpoint[]> {
  return Promise.all(texts.map((text) => endpointArgument(session, text)));
}

export function clockArgument(address: string): { address: IpAddress } {
  if (canonicalAddress(address) && clockName(address)) return { address };
  throw new CommandFailure(`A reference clock is named 127.127.t.u, not "${address}"`);
}

export function flagsArgument(
  names: readonly string[],
  table: Readonly<Record<string, number>>,
): number {
  return names.reduce((bits, name) => bits | choiceArgument(name, table), 0);
}

/** The test for an optional `-4` or `-6`. */
export function ofFamily(flag?: string): (item: { address: IpAddress }) => boolean {
  const family = familyArgument(flag);
  return ({ address }) => !family || familyOf(address) === family;
}

/** Paragraphs with an empty line between them. */
export function paragraphs<Line>(blocks: readonly Line[][]): (Line | string)[] {
  return blocks.flatMap((block, index) => index ? ["", ...block] : block);
}
