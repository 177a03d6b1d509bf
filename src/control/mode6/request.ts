/** What the operations of mode 6 are given, and what they give back. */

import type { Datagram } from "../../host/host.ts";
import type { ControlMessage } from "../../wire/mode6.ts";
import type { DaemonState } from "../daemon_state.ts";

export interface Request {
  readonly state: DaemonState;
  readonly datagram: Datagram;
  readonly message: ControlMessage;
  /** Signed with the control key. */
  readonly authorised: boolean;
}

/** An `error` is an `ErrorCode`. Undefined sends nothing. */
export type Reply =
  | { readonly status?: number; readonly data?: Uint8Array }
  | { readonly error: number }
  | undefined;

/** No ntpq but ours takes a response of more fragments than this. */
export const MOST_FRAGMENTS = 32;
