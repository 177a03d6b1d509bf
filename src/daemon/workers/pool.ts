/**
 * `workers N`: more threads that answer clients. The kernel sends each address to one of them, so
 * rate limits need no lock; the daemon reads their counters and clients straight from their memory.
 */

import { Fatal } from "../../core/errors.ts";
import type { Replica } from "../../core/wasm.ts";
import { memoryAtAddress } from "../../os/libc.ts";
import type { LinuxHost } from "../../os/linux_host.ts";
import type { Daemon } from "../daemon.ts";
import { type FromWorker, Shared, type ToWorker } from "./messages.ts";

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

async function startWorker(daemon: Daemon, host: LinuxHost): Promise<(message: ToWorker) => void> {
  const worker = new Worker(Deno.mainModule, { type: "module" });
  const post = (message: ToWorker) => worker.postMessage(message);
  const started = Promise.withResolvers<BigInt64Array>();
  worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
    if (data.kind === "started") return started.resolve(data.shared);
    if (data.kind === "failed") return daemon.log.error(`internal error: ${data.message}`);
    host.after(0, () => {
      Atomics.sub(shared, Shared.backlog, 1n);
      daemon.receive(data.datagram);
    });
  };
  worker.onerror = (event) => {
    event.preventDefault();
    daemon.responder.replicas.length = 0;
    const error = new Fatal(`a worker thread has failed: ${event.message}`, 70);
    started.reject(error);
    daemon.fail(error);
  };
  const shared = await started.promise;
  daemon.responder.replicas.push(new WorkerMemory(shared));
  host.siblings.push(({ descriptor }) => {
    post({ kind: "serve", descriptor });
    return () => post({ kind: "close", descriptor });
  });
  return post;
}

/** To be called before the daemon starts. */
export async function startWorkers(daemon: Daemon, host: LinuxHost): Promise<void> {
  const { workers } = daemon.config;
  const path = decodeURIComponent(new URL(".", Deno.mainModule).pathname);
  if (
    !Deno.build.standalone && Deno.permissions.querySync({ name: "read", path }).state !== "granted"
  ) {
    return daemon.log.error(
      `workers ${workers} needs Deno's --allow-read=${path} to start its threads: serving on one`,
    );
  }
  const posts = await Promise.all(
    Array.from({ length: workers - 1 }, () => startWorker(daemon, host)),
  );
  daemon.responder.onChange = (change) => posts.forEach((post) => post(change));
  daemon.log.info(`serving on ${workers} threads`);
}
