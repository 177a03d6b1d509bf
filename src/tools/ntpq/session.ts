/** ntpq's own settings, and its requests to the daemon. */

import { Opcode } from "../../wire/mode6.ts";
import {
  type AssociationStatus,
  decodeAssociations,
  decodeVariables,
  encodeRequestVariables,
  unquote,
  type Variable,
} from "../../wire/mode6_data.ts";
import { type Command, integerArgument } from "../query/command.ts";
import {
  askControl,
  CONTROL_VERSION,
  type ControlReply,
  type ControlRequest,
} from "../query/control_client.ts";
import { CommandFailure } from "../query/failures.ts";
import { Session } from "../query/session.ts";

export type NtpqCommand = Command<NtpqSession>;

export interface Reading extends ControlReply {
  readonly associationId: number;
  readonly variables: readonly Variable[];
  /** The same, without quotes. */
  readonly values: ReadonlyMap<string, string>;
}

export class NtpqSession extends Session {
  raw = false;
  /** A name too long for its column gets a line of its own. */
  wide = false;
  /** From `-W`: the line may be this wide, and numbers are as NTPsec prints them. */
  width?: number;
  units = false;
  /** Show the names that the daemon was configured with, even though `numeric`. */
  configuredNames = false;
  /** Show the status line even when variables are named. */
  alwaysStatus = false;
  hashedReferenceIds = false;
  alwaysSign = false;
  version: number = CONTROL_VERSION;
  /** What `addvars` collects. */
  readonly list: Map<string, string | undefined> = new Map();
  #associations?: { readonly host: string; readonly list: AssociationStatus[] };

  async ask(request: ControlRequest, sign = false): Promise<ControlReply> {
    const { link, version } = this;
    const key = sign || this.alwaysSign
      ? await this.credentials.key(link, "controlkey")
      : undefined;
    return await askControl(link, { ...request, version, key });
  }

  /** A request whose reply is a list of variables. */
  async read(
    opcode: number,
    associationId: number,
    variables: Iterable<Variable> = [],
    sign = false,
  ): Promise<Reading> {
    const data = encodeRequestVariables(variables);
    return readingOf(associationId, await this.ask({ opcode, associationId, data }, sign));
  }

  /** In the order of their IDs, which `&1` and its kin count in. */
  async fetchAssociations(): Promise<AssociationStatus[]> {
    const { data } = await this.ask({ opcode: Opcode.readStatus });
    const list = decodeAssociations(data).sort((a, b) => a.associationId - b.associationId);
    this.#associations = { host: this.host, list };
    return list;
  }

  /** As last fetched from this host. */
  async knownAssociations(): Promise<AssociationStatus[]> {
    const known = this.#associations;
    return known?.host === this.host ? known.list : await this.fetchAssociations();
  }

  /** An ID, or `&n` for the nth association. */
  async associationId(text = "0"): Promise<number> {
    if (!text.startsWith("&")) return integerArgument(text, "An association ID", 0, 0xffff);
    const index = integerArgument(text.slice(1), "An association's index", 1, 0xffff);
    const list = await this.knownAssociations();
    if (index <= list.length) return list[index - 1].associationId;
    throw new CommandFailure(`There is no association ${text}: the server has ${list.length}`);
  }
}

export function readingOf(associationId: number, reply: ControlReply): Reading {
  const variables = decodeVariables(reply.data);
  const values = new Map(variables.map(([name, value = ""]) => [name, unquote(value)]));
  return { ...reply, associationId, variables, values };
}
