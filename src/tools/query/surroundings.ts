/** All that the query programs need of the machine, so that tests can stand in for it. */

import type { Endpoint, Family, IpAddress } from "../../core/address.ts";
import type { Files, Resolution } from "../../core/host.ts";
import type { Seconds, Timestamp } from "../../core/time.ts";
import { monotonic, systemTime } from "../../os/clock.ts";
import { linuxFiles } from "../../os/files.ts";
import { nameOfAddress, resolveName } from "../../os/names.ts";
import { openQuerySocket, type QuerySocket } from "../../os/query_socket.ts";
import { openTerminal, type Terminal } from "../../os/console.ts";

export interface Surroundings {
  readonly terminal: Terminal;
  readonly files: Files;
  now(): Timestamp;
  monotonic(): Seconds;
  /** Even a sleep of no time lets signal handlers run. */
  sleep(duration: Seconds): Promise<void>;
  resolve(name: string, family?: Family): Promise<Resolution>;
  nameOf(address: IpAddress): Promise<string | undefined>;
  connect(remote: Endpoint): QuerySocket;
}

export function thisMachine(): Surroundings {
  return {
    terminal: openTerminal(),
    files: linuxFiles,
    now: systemTime,
    monotonic,
    sleep: (duration) => new Promise((resolve) => setTimeout(resolve, duration * 1000)),
    resolve: resolveName,
    nameOf: nameOfAddress,
    connect: openQuerySocket,
  };
}
