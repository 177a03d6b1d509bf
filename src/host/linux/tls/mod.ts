/** The `Tls` that OpenSSL provides. Importing this loads the library. */

import type { Endpoint } from "../../../base/address.ts";
import type { Seconds } from "../../../base/time.ts";
import type { Timer } from "../../../base/timer_queue.ts";
import type { Conversation, IncomingConnection, Steps, Tls, TlsServer } from "../../tls.ts";
import type { EventLoop } from "../event_loop.ts";
import { HelperThreads } from "../helper_threads.ts";
import { closeDescriptor } from "../libc.ts";
import { OpenSslContext } from "./context.ts";
import { JobQueue } from "./job_queue.ts";
import { acceptStream, connectStream, linger, listenStream } from "../tcp_socket.ts";
import { converse } from "./steps.ts";
import { OpenSslStream } from "./stream.ts";

/** After a failed `accept`, which would otherwise fail again at once. */
const ACCEPT_PAUSE: Seconds = 0.25;

/** A core is left for the thread that answers. */
const MOST_HELPERS = Math.min(Math.max(navigator.hardwareConcurrency - 1, 1), 4);

function* overTls<Result>(socket: number, conversation: Conversation<Result>): Steps<Result> {
  const context = conversation.context() as OpenSslContext;
  const stream = new OpenSslStream(context, socket, conversation.maxBytes);
  try {
    return yield* conversation.steps(stream);
  } finally {
    stream.close();
  }
}

function* serve<Result>(socket: number, conversation: Conversation<Result>): Steps<Result> {
  const result = yield* overTls(socket, conversation);
  yield* linger(socket);
  return result;
}

class OpenSslServer implements TlsServer {
  readonly #queue: JobQueue;
  readonly #helpers: HelperThreads;

  constructor(private readonly loop: EventLoop, share: number) {
    this.#helpers = new HelperThreads(loop, MOST_HELPERS);
    this.#queue = new JobQueue(loop, share);
  }

  listen(
    local: Endpoint,
    accepted: (connection: IncomingConnection) => void,
    failed: (error: unknown) => void,
  ): Timer {
    const { loop } = this;
    const listener = listenStream(local);
    let waiting: Timer | undefined;
    const pause = (until?: Timer) => {
      waiting?.cancel();
      waiting = until;
    };
    const wait = () => {
      waiting ??= loop.watchSynchronous(listener, () => this.#queue.run(accept) || pause());
    };
    const accept = () => {
      try {
        const client = acceptStream(listener);
        if (client) accepted(this.#incoming(client.descriptor, client.from));
        wait();
      } catch (error) {
        failed(error);
        pause(loop.after(ACCEPT_PAUSE, () => {
          pause();
          wait();
        }));
      }
    };
    wait();
    return {
      cancel: () => {
        pause();
        this.#queue.withdraw(accept);
        closeDescriptor(listener);
      },
    };
  }

  #incoming(descriptor: number, from: Endpoint): IncomingConnection {
    return {
      from,
      refuse: () => closeDescriptor(descriptor),
      converse: (conversation) => {
        const [helpers, queue] = [this.#helpers, this.#queue];
        const steps = serve(descriptor, conversation);
        return converse(this.loop, { ...conversation, descriptor, steps, helpers, queue });
      },
    };
  }
}

export function linuxTls(loop: EventLoop): Tls {
  return {
    clientContext: OpenSslContext.client,
    serverContext: OpenSslContext.server,
    server: (share) => new OpenSslServer(loop, share),
    connect(server, conversation) {
      try {
        const descriptor = connectStream(server);
        const steps = overTls(descriptor, conversation);
        const ended: typeof conversation.ended = (ending) => {
          loop.attendFor(0);
          conversation.ended(ending);
        };
        return converse(loop, { ...conversation, descriptor, steps, ended });
      } catch (error) {
        return loop.after(0, () => conversation.ended({ error }));
      }
    },
  };
}
