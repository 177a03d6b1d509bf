/**
 * `workers N`: more threads that answer clients. The kernel sends each address to one of them, so
 * rate limits need no lock; the daemon reads their counters and clients straight from their memory.
 */

import { Fatal } from "../../../base/errors.ts";
import type { Replica } from "../../../wasm/core.ts";
import type { ServingOptions } from "../../host.ts";
import type { EventLoop } from "../event_loop.ts";
import { memoryAtAddress } from "../libc.ts";
import type { ServingThread } from "../listener.ts";
import { announce, Inbox } from "./inbox.ts";
import { type FromWorker, Shared, type Started, type ToWorker } from "./messages.ts";

/** A worker's linear memory, looked up again whenever it has grown. */
class WorkerMemory implements Replica {
  #view: DataView<ArrayBuffer> = new DataView(new ArrayBuffer(0));

  constructor(private readonly shared: BigInt64Array) {}

  get view(): DataView<ArrayBuffer> {
    const size = Number(Atomics.load(this.shared, Shared.size));
    if (size !== this.#view.byteLength) {
      this.#view = memoryAtAddress(Atomics.load(this.shared, Shared.address), size);
    }
    return this.#view;
  }

  get bytes(): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.view.buffer);
  }
}

async function startWorker(
  loop: EventLoop,
  { responder, log, receive, fail }: ServingOptions,
): Promise<{ id: number; post: (message: ToWorker) => void }> {
  const worker = new Worker(Deno.mainModule, { type: "module" });
  const ours = new Inbox(loop);
  const started = Promise.withResolvers<Started>();
  worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
    if (data.kind === "started") return started.resolve(data);
    ours.received();
    if (data.kind === "failed") return log.error(`internal error: ${data.message}`);
    loop.after(0, () => {
      Atomics.sub(shared, Shared.backlog, 1n);
      receive(data.datagram);
    });
  };
  worker.onerror = (event) => {
    event.preventDefault();
    responder.replicas.length = 0;
    const error = new Fatal(`a worker thread has failed: ${event.message}`, 70);
    started.reject(error);
    fail(error);
  };
  const { shared, threadId, inbox } = await loop.attend(started.promise);
  const post = (message: ToWorker) => {
    worker.postMessage(message);
    announce(inbox);
  };
  post({ kind: "inbox", descriptor: ours.descriptor });
  responder.replicas.push(new WorkerMemory(shared));
  return { id: threadId, post };
}

export async function startWorkers(
  loop: EventLoop,
  options: ServingOptions,
): Promise<ServingThread[]> {
  const { threads: workers, responder, log } = options;
  const path = decodeURIComponent(new URL(".", Deno.mainModule).pathname);
  if (
    !Deno.build.standalone && Deno.permissions.querySync({ name: "read", path }).state !== "granted"
  ) {
    log.error(
      `workers ${workers} needs Deno's --allow-read=${path} to start its threads: serving on one`,
    );
    return [];
  }
  const threads = await Promise.all(
    Array.from({ length: workers - 1 }, () => startWorker(loop, options)),
  );
  responder.onChange = (change) => threads.forEach(({ post }) => post(change));
  log.info(`serving on ${workers} threads`);
  return threads.map(({ id, post }) => ({
    id,
    serve({ descriptor }) {
      post({ kind: "serve", descriptor });
      return () => post({ kind: "close", descriptor });
    },
  }));
}
