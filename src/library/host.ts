/** The library's host: the portable one, with OpenSSL where Deno can call it. */

import type { Endpoint } from "../base/address.ts";
import { messageOf } from "../base/text.ts";
import type { Timer } from "../base/timer_queue.ts";
import { PortableHost } from "../host/portable/host.ts";
import { isGranted } from "../host/portable/runtime.ts";
import { type Conversation, type Tls, TlsError } from "../host/tls.ts";
import { KEY_EXCHANGE_PROTOCOL } from "../nts/records.ts";
import { hasLinuxFfi } from "../tools/linux_ffi.ts";
import { failure } from "./checks.ts";

export class LibraryHost extends PortableHost {
  /** Throws an `NtpError` that says what is needed, if NTS cannot work here, or not with `ca`. */
  async requireTls(ca?: string): Promise<void> {
    const tls = await this.loadTls().catch((error) => {
      throw failure("unsupported", messageOf(error));
    });
    if (ca === undefined) return;
    try {
      tls.clientContext({ protocol: KEY_EXCHANGE_PROTOCOL }, ca, true).close();
    } catch (error) {
      throw error instanceof TlsError ? failure("invalid", error.message) : error;
    }
  }

  /** Linux's event loop keeps a thread waiting, so one runs only for as long as a conversation. */
  override async loadTls(): Promise<Tls> {
    if (!hasLinuxFfi()) return await super.loadTls();
    const { linuxTls } = await import("../host/linux/tls/mod.ts");
    const { EventLoop } = await import("../host/linux/event_loop.ts");
    const { OpenSslContext } = await import("../host/linux/tls/context.ts");
    const connect = <Result>(server: Endpoint, conversation: Conversation<Result>): Timer => {
      const own = new EventLoop();
      const talking = linuxTls(own).connect(server, {
        ...conversation,
        ended: (ending) => {
          over = true;
          cancel();
          this.loop.call(() => conversation.ended(ending));
        },
      });
      const running = own.run();
      let over = false;
      const cancel = this.loop.own((closed) => {
        if (!over) talking.cancel();
        own.stop();
        running.then(closed, closed);
      });
      return { cancel };
    };
    const { refuseToServe } = await import("../host/portable/tls.ts");
    const clientContext = OpenSslContext.client;
    return { clientContext, connect, serverContext: refuseToServe, server: refuseToServe };
  }

  /** Closes every socket and timer, and waits until they are gone. */
  close(): Promise<void> {
    this.stop();
    return this.run();
  }
}

/** A lookup would otherwise stop the program at Deno's prompt. */
export function requireNetwork(): void {
  if (!isGranted({ name: "net" })) throw failure("unsupported", "Deno needs --allow-net for NTP");
}
