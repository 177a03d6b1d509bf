/** A worker thread: its own responder, kept like the daemon's by repeating each change to that. */

import { type CookieKey, loadCookieKeys } from "../../auth/nts/cookies.ts";
import { type KeyMaterial, loadKeys } from "../../core/mac.ts";
import { type Change, Responder } from "../../core/responder.ts";
import type { Datagram } from "../../core/host.ts";
import { messageOf } from "../../core/text.ts";
import { BatchServer } from "../../os/batch_server.ts";
import { EventLoop } from "../../os/event_loop.ts";
import { addressOf } from "../../os/libc.ts";
import { UdpSocket } from "../../os/udp.ts";
import { type FromWorker, Shared, type ToWorker } from "./messages.ts";

/** Beyond this the daemon is not keeping up, and more would only fill memory. */
const MAX_BACKLOG = 256n;

interface WorkerScope {
  onmessage: (event: MessageEvent<ToWorker>) => void;
  postMessage(message: FromWorker): void;
}

function randomBytes(length: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(length));
}

function repeat(responder: Responder, change: Change): unknown {
  switch (change.kind) {
    case "clock":
      return responder.setClock(change.mapping);
    case "header":
      return responder.setHeader(change.header);
    case "setRule":
      return responder.access.set(change.rule);
    case "removeRule":
      return responder.access.remove(change.key);
    case "limits":
      return responder.clients.configure(...change.limits);
    case "clearClients":
      return responder.clients.clear();
    case "keys":
      return loadKeys(responder, change.keys as KeyMaterial[]);
    case "cookieKeys":
      return loadCookieKeys(responder, change.keys as CookieKey[], randomBytes(16));
  }
}

export function runWorker(): void {
  const scope = globalThis as unknown as WorkerScope;
  const responder = new Responder(randomBytes(16));
  const loop = new EventLoop((error) =>
    scope.postMessage({ kind: "failed", message: messageOf(error) })
  );
  const closers = new Map<number, () => void>();
  const shared = new BigInt64Array(new SharedArrayBuffer(8 * Object.keys(Shared).length));

  const locateMemory = () => {
    const { bytes } = responder.core;
    Atomics.store(shared, Shared.address, addressOf(bytes));
    Atomics.store(shared, Shared.size, BigInt(bytes.length));
  };

  const handUp = (datagram: Datagram) => {
    if (Atomics.load(shared, Shared.backlog) >= MAX_BACKLOG) return responder.count("declined");
    Atomics.add(shared, Shared.backlog, 1n);
    scope.postMessage({ kind: "datagram", datagram });
  };

  scope.onmessage = ({ data }) => {
    if (data.kind === "serve") {
      const socket = new UdpSocket(data.descriptor);
      const server = new BatchServer(socket, responder, handUp, true);
      closers.set(data.descriptor, socket.whenReadable(loop, () => server.serve()));
    } else if (data.kind === "close") closers.get(data.descriptor)?.();
    else repeat(responder, data as Change);
    locateMemory();
  };
  locateMemory();
  scope.postMessage({ kind: "started", shared });
  loop.run();
}
