/** The ways in which a query is expected to fail. Each ends a command with one line. */

import { Fatal } from "../../base/errors.ts";

/** The command is wrong, or could not be carried out. */
export class CommandFailure extends Fatal {}

/** The daemon answered with an error of its protocol. */
export class Refusal extends CommandFailure {
  constructor(readonly code: number, message: string) {
    super(message);
  }
}

/** Only some packets of a reply came. */
export class Incomplete extends CommandFailure {
  constructor() {
    super("Response from server was incomplete");
  }
}

export class Interrupted extends CommandFailure {
  constructor() {
    super("Command interrupted");
  }
}

/** No daemon answers, so further commands are of no use. */
export class Unreachable extends Fatal {
  /** @param portClosed The host is there, but nothing listens. */
  constructor(message: string, readonly portClosed: boolean = false) {
    super(message);
  }
}
