/** A worker thread: its own responder, kept like the daemon's by repeating each change to that. */

import { messageOf } from "../../../base/text.ts";
import type { Seconds } from "../../../base/time.ts";
import { type Change, Responder } from "../../../wasm/responder.ts";
import type { Datagram } from "../../host.ts";
import { BatchServer } from "../batch_server.ts";
import { EventLoop } from "../event_loop.ts";
import { addressOf } from "../libc.ts";
import { threadId } from "../resources.ts";
import { UdpSocket } from "../udp.ts";
import { announce, Inbox } from "./inbox.ts";
import { type FromWorker, Shared, type ToWorker } from "./messages.ts";

/** Beyond this the daemon is not keeping up, and more would only fill memory. */
const MAX_BACKLOG = 256n;
/** Only messages come from the runtime, and they are announced. */
const LONGEST_WAIT: Seconds = 10;

interface WorkerScope {
  onmessage: (event: MessageEvent<ToWorker>) => void;
  postMessage(message: FromWorker): void;
}

function randomBytes(length: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(length));
}

/** @param repeat Makes a change to this thread's responder that was made to the daemon's. */
export function runWorker(repeat: (responder: Responder, change: Change) => void): void {
  const scope = globalThis as unknown as WorkerScope;
  const responder = new Responder(randomBytes(16));
  const loop = new EventLoop({
    failed: (error) => post({ kind: "failed", message: messageOf(error) }),
    longestWait: LONGEST_WAIT,
  });
  const inbox = new Inbox(loop);
  let daemonsInbox = -1;
  const post = (message: FromWorker) => {
    scope.postMessage(message);
    announce(daemonsInbox);
  };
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
    post({ kind: "datagram", datagram });
  };

  scope.onmessage = ({ data }) => {
    inbox.received();
    if (data.kind === "inbox") daemonsInbox = data.descriptor;
    else if (data.kind === "serve") {
      const socket = new UdpSocket(data.descriptor);
      const server = new BatchServer(socket, responder, handUp, true);
      closers.set(data.descriptor, socket.whenReadable(loop, () => server.serve(), server));
    } else if (data.kind === "close") closers.get(data.descriptor)?.();
    else repeat(responder, data as Change);
    locateMemory();
  };
  locateMemory();
  scope.postMessage({ kind: "started", shared, threadId: threadId(), inbox: inbox.descriptor });
  loop.run();
}
