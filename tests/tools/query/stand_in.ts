/** Runs the query programs in this process, against a daemon that is a function, in no real time. */

import { SystemError } from "../../../src/base/errors.ts";
import { fromUnix } from "../../../src/base/time.ts";
import { decodeControl, encodeResponse, ErrorCode, Opcode } from "../../../src/wire/mode6.ts";
import { dataText, encodeAssociations } from "../../../src/wire/mode6_data.ts";
import { SimFiles } from "../../sim/files.ts";

export const START = 1_800_000_000;

export function portClosed() {
  throw new SystemError("ECONNREFUSED", "Connection refused", "read");
}

/**
 * `answer(packet, endpoint, world)` returns the packets that come back. `typed` is what a person
 * types, `piped` what a pipe brings; `hosts` and `names` are the DNS, forward and reverse.
 */
export function standIn(answer, options = {}) {
  const { start = START, typed, piped = [], files = {}, hosts = {}, names = {} } = options;
  const input = [...typed ?? piped];
  const read = (prompt) => (world.prompts.push(prompt), input.shift());
  const world = {
    stdout: "",
    stderr: "",
    prompts: [],
    requests: [],
    elapsed: 0,
    terminal: {
      attended: typed !== undefined,
      write: (text) => world.stdout += text,
      writeError: (text) => world.stderr += text,
      readLine: read,
      readSecret: (prompt) => read(`(unseen) ${prompt}`),
      onInterrupt: (handler) => (world.interrupt = handler, () => {}),
    },
    files: new SimFiles(() => start, files),
    now: () => fromUnix(start + world.elapsed),
    monotonic: () => world.elapsed,
    sleep: (duration) => Promise.resolve(void (world.elapsed += duration)),
    resolve(name) {
      const addresses = { localhost: ["127.0.0.1"], ...hosts }[name];
      return Promise.resolve(addresses ? { addresses } : { error: "Name or service not known" });
    },
    nameOf: (address) => Promise.resolve(names[address]),
    connect(endpoint) {
      const waiting = [];
      return {
        send(packet) {
          world.requests.push(packet);
          waiting.push(...answer(packet, endpoint, world));
        },
        receive(patience) {
          if (waiting.length === 0) world.elapsed += patience;
          return waiting.shift();
        },
        close() {},
      };
    },
  };
  return world;
}

/** The world after the run, with the exit status as `code`. */
export async function runIn(main, args, answer, options) {
  const world = standIn(answer, options);
  return Object.assign(world, { code: await main(args, world) });
}

/** A mode 6 daemon. `reply(request)` gets `text` too, and gives `{ data, status }` or `{ error }`. */
export function controlDaemon(reply) {
  return (packet, _, world) => {
    const request = decodeControl(packet);
    const result = reply({ ...request, text: dataText(request.data) }, world);
    if (!result) return [];
    const { data = "", status = 0, error } = result;
    return encodeResponse({
      ...request,
      error: error !== undefined,
      status: error === undefined ? status : error << 8,
      data: typeof data === "string" ? Uint8Array.from(data, (c) => c.charCodeAt(0)) : data,
    });
  };
}

/** A daemon whose associations are `{ id: [status, variables] }`, with 0 for the system. */
export function daemonWith(associations) {
  return controlDaemon(({ opcode, associationId }) => {
    if (opcode === Opcode.readStatus) {
      const list = Object.entries(associations).filter(([id]) => id !== "0")
        .map(([id, [status]]) => ({ associationId: Number(id), status }));
      return { data: encodeAssociations(list) };
    }
    const [status, data] = associations[associationId] ?? [];
    return data === undefined ? { error: ErrorCode.unknownAssociation } : { status, data };
  });
}
