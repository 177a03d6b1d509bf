/** What passes between the daemon's thread and one that only answers clients. */

import type { Change } from "../../../wasm/responder.ts";
import type { Datagram } from "../../host.ts";

/** Cells of the `BigInt64Array` that the two share. */
export const Shared = {
  /** Where the worker's linear memory lies, and its size. */
  address: 0,
  size: 1,
  /** Datagrams that it has handed up and the daemon has not yet taken. */
  backlog: 2,
} as const;

export type ToWorker =
  /** The first: the descriptor of the daemon's `Inbox`. */
  | { readonly kind: "inbox"; readonly descriptor: number }
  | Change
  | { readonly kind: "serve" | "close"; readonly descriptor: number };

export interface Started {
  readonly kind: "started";
  readonly shared: BigInt64Array;
  readonly threadId: number;
  /** Of the worker's `Inbox`. */
  readonly inbox: number;
}

export type FromWorker =
  | Started
  | { readonly kind: "failed"; readonly message: string }
  | { readonly kind: "datagram"; readonly datagram: Datagram };
