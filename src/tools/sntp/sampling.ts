/** Several samples from each of several servers, and the choice of one: for ntpdate and ntpdig. */

import type { Endpoint } from "../../base/address.ts";
import { SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Host } from "../../host/host.ts";
import { pause } from "../../host/pause.ts";
import { around, chimes } from "../../sync/intersection.ts";
import type { Exchanges } from "./exchange.ts";
import type { Target } from "./options.ts";
import type { Protection } from "./protection.ts";
import type { Reading, Refusal } from "./reading.ts";

export interface SamplingDependencies {
  readonly host: Pick<Host, "after" | "monotonic">;
  readonly exchanges: Pick<Exchanges, "ask">;
  readonly protection?: Protection;
  readonly samples: number;
  /** From one request to the next. */
  readonly spacing: Seconds;
  sent?(server: Endpoint): void;
  answered?(server: Endpoint, answer: Reading | Refusal): void;
}

/** What one address has said. */
export interface Sampled {
  readonly name: string;
  readonly server: Endpoint;
  /** In order of time. */
  readonly readings: Reading[];
  /** The last reason why it gave no time. */
  refusal?: Refusal;
}

/** The least error that a vote allows a server, and that of one which does not know its own. */
const [LEAST_DISTANCE, UNKNOWN_DISTANCE]: Seconds[] = [0.001, 16];

/** Stops early at a kiss-o'-death, and where no request can be sent. */
export async function sampleServer(
  deps: SamplingDependencies,
  target: Target,
  server: Endpoint,
): Promise<Sampled> {
  const { host } = deps;
  const sampled: Sampled = { name: target.name, server, readings: [] };
  const guard = await deps.protection?.(target, server.address);
  if (guard && "problem" in guard) return { ...sampled, refusal: guard };
  let due = host.monotonic();
  try {
    for (let left = deps.samples; left > 0 && !sampled.refusal?.kiss; left--) {
      await pause(host, due - host.monotonic());
      due = host.monotonic() + deps.spacing;
      const asked = deps.exchanges.ask(guard?.endpoint ?? server, guard);
      deps.sent?.(server);
      const answer = await asked;
      if (!answer) continue;
      deps.answered?.(server, answer);
      if ("problem" in answer) sampled.refusal = answer;
      else sampled.readings.push(answer);
    }
  } catch (error) {
    if (!(error instanceof SystemError)) throw error;
    sampled.refusal = { problem: `cannot be asked: ${error.reason}` };
  }
  return sampled;
}

/** The one with the shortest round trip, which the network can have falsified least. */
export function bestReading(readings: readonly Reading[]): Reading | undefined {
  return readings.toSorted((a, b) => a.delay - b.delay)[0];
}

/** Of the servers that a majority agrees with, or else of all: least stratum, then least error. */
export function chooseServer(
  servers: readonly Sampled[],
): { sampled: Sampled; reading: Reading } | undefined {
  const candidates = servers.flatMap((sampled) => {
    const reading = bestReading(sampled.readings);
    return reading ? [{ sampled, reading, distance: reading.distance ?? UNKNOWN_DISTANCE }] : [];
  });
  const agrees = chimes(
    candidates.map(({ reading, distance }) =>
      around(reading.offset, Math.max(distance, LEAST_DISTANCE))
    ),
  );
  return candidates.filter((_, i) => agrees[i] || !agrees.includes(true))
    .sort((a, b) => a.reading.header.stratum - b.reading.header.stratum || a.distance - b.distance)
    .at(0);
}
