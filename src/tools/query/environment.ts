/** All that the query programs need of the machine, so that tests can stand in for it. */

import type { Endpoint, Family, IpAddress } from "../../base/address.ts";
import type { Seconds, Timestamp } from "../../base/time.ts";
import type { Files, Resolution } from "../../host/host.ts";
import { monotonic, systemTime } from "../../host/linux/clock.ts";
import { openTerminal, type Terminal } from "../../host/linux/console.ts";
import { linuxFiles } from "../../host/linux/files.ts";
import { nameOfAddress, resolveName } from "../../host/linux/names.ts";
import { openQuerySocket, type QuerySocket } from "../../host/linux/query_socket.ts";

export interface Environment {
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

export function thisMachine(): Environment {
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
