/**
 * As much of HTTP/1.1 as reading needs: GET and HEAD, one request to a connection. Deno's server
 * takes any number of connections and waits on them for ever, which would let its clients use up
 * the memory and descriptors that keeping time needs.
 */

import { ConnectionLimit } from "../base/connection_limit.ts";
import type { Seconds } from "../base/time.ts";
import type { Timer } from "../base/timer_queue.ts";
import type { Host, TcpConnection, TcpListener } from "../host/host.ts";
import { pause } from "../host/pause.ts";

export const MOST_CONNECTIONS = 64;
const LONGEST_HEAD = 16384;
/** The pauses after a connection is accepted and after a read bound the work that clients cause. */
const ACCEPT_PAUSE: Seconds = 0.005;
const READ_PAUSE: Seconds = 0.05;

const REASONS = {
  200: "OK",
  400: "Bad Request",
  404: "Not Found",
  405: "Method Not Allowed",
  431: "Request Header Fields Too Large",
  500: "Internal Server Error",
  503: "Service Unavailable",
} as const;

export interface Reply {
  readonly status: keyof typeof REASONS;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
}

export type Site = (path: string) => Reply;

const encoder = new TextEncoder();

export function reply(
  status: Reply["status"],
  text = `${REASONS[status]}\n`,
  headers: Reply["headers"] = {},
): Reply {
  return { status, headers, body: encoder.encode(text) };
}

function encodeHead({ status, headers, body }: Reply): Uint8Array {
  const fields = Object.entries({
    "Content-Type": "text/plain; charset=utf-8",
    "Content-Length": body.length,
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Connection": "close",
    ...headers,
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  return encoder.encode(`HTTP/1.1 ${status} ${REASONS[status]}\r\n${fields.join("")}\r\n`);
}

/** What to send for the bytes received so far; undefined while the request's head is not whole. */
export function respond(received: Uint8Array, site: Site): Uint8Array[] | undefined {
  const text = new TextDecoder("latin1").decode(received);
  const [, method, target] = /^([A-Z]+) (\S+) HTTP\/1\.[01]\r?\n/.exec(text) ?? [];
  const send = (what: Reply) => [encodeHead(what), ...method === "HEAD" ? [] : [what.body]];
  if (!method && text.includes("\n")) return send(reply(400));
  if (!/\n\r?\n/.test(text)) return received.length < LONGEST_HEAD ? undefined : send(reply(431));
  if (method !== "GET" && method !== "HEAD") {
    return send(reply(405, undefined, { "Allow": "GET, HEAD" }));
  }
  return send(site(target.replace(/^http:\/\/[^/]*/, "").split("?")[0]));
}

type Timers = Pick<Host, "after">;

async function converse(timers: Timers, connection: TcpConnection, site: Site): Promise<void> {
  const buffer = new Uint8Array(LONGEST_HEAD);
  let parts: Uint8Array[] | undefined;
  for (let length = 0; !parts;) {
    if (length > 0) await pause(timers, READ_PAUSE);
    const count = await connection.read(buffer.subarray(length));
    if (count === null) return;
    length += count;
    parts = respond(buffer.subarray(0, length), site);
  }
  for (const part of parts) {
    for (let done = 0; done < part.length;) done += await connection.write(part.subarray(done));
  }
  // To close with bytes unread would reset the connection, and the client might lose the reply.
  await connection.closeWrite();
  while (await connection.read(buffer) !== null) await pause(timers, READ_PAUSE);
}

/** @param timeout How long a connection may last. */
export function serveHttp(
  timers: Timers,
  listener: TcpListener,
  site: Site,
  timeout: Seconds = 10,
): Timer {
  const connections = new ConnectionLimit<Timer>();
  let open = true;

  function admit(connection: TcpConnection): void {
    const cancel = () => {
      deadline.cancel();
      connections.remove(client);
      connection.close();
    };
    const client = { cancel };
    const deadline = timers.after(timeout, cancel);
    if (connections.size >= MOST_CONNECTIONS) connections.evict()?.cancel();
    connections.add(client, connection.from);
    // A client that goes away is no news.
    converse(timers, connection, site).then(cancel, cancel);
  }

  async function acceptAll(): Promise<void> {
    while (open) {
      // A failure, such as a lack of descriptors, passes.
      await listener.accept().then(admit).catch(() => {});
      if (open) await pause(timers, ACCEPT_PAUSE);
    }
  }

  acceptAll();
  return {
    cancel(): void {
      open = false;
      listener.close();
      for (const client of connections.members) client.cancel();
    },
  };
}
