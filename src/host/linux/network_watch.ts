/** Word from the kernel that a link or an address has changed. */

import { SystemError } from "../../base/errors.ts";
import type { Seconds } from "../../base/time.ts";
import type { Timer } from "../../base/timer_queue.ts";
import type { EventLoop } from "./event_loop.ts";
import { networkInterfaces } from "./interfaces.ts";
import { bindLibc, closeDescriptor, struct } from "./libc.ts";
import { NONBLOCK_CLOEXEC, SOCK_DGRAM } from "./socket_address.ts";

const libc = bindLibc({
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  recv: { parameters: ["i32", "buffer", "usize", "i32"], result: "i32" },
});

const [AF_NETLINK, NETLINK_ROUTE] = [16, 0];
/** RTMGRP_LINK, RTMGRP_IPV4_IFADDR and RTMGRP_IPV6_IFADDR. Routes may change without end. */
const GROUPS = 0x1 | 0x10 | 0x100;
/** Lets the routes and the resolver's file follow an address, and makes one change of many. */
const SETTLING: Seconds = 1;
const POLL_INTERVAL: Seconds = 4;

/** Undefined where netlink sockets are refused. */
function watchNetlink(loop: EventLoop, changed: () => void): Timer | undefined {
  const descriptor = libc.socket(AF_NETLINK, SOCK_DGRAM | NONBLOCK_CLOEXEC, NETLINK_ROUTE);
  if (descriptor < 0) return undefined;
  const { bytes, view } = struct(12);
  view.setUint16(0, AF_NETLINK, true);
  view.setUint32(8, GROUPS, true);
  if (libc.bind(descriptor, bytes, bytes.length) < 0) return void closeDescriptor(descriptor);
  const watch = loop.watch(descriptor, () => {
    // What the message says does not matter, and a short read discards it.
    libc.recv(descriptor, bytes, 1n, 0);
    changed();
  });
  return {
    cancel() {
      watch.cancel();
      closeDescriptor(descriptor);
    },
  };
}

function pollAddresses(loop: EventLoop, changed: () => void): Timer {
  const list = () => {
    try {
      return networkInterfaces().map(({ address }) => address).join();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
    }
  };
  const poll = (before?: string): Timer =>
    loop.after(POLL_INTERVAL, () => {
      const now = list();
      timer = poll(now);
      if (now !== before) changed();
    });
  let timer = poll(list());
  return { cancel: () => timer.cancel() };
}

/** Watches only while someone subscribes. */
export class NetworkWatch {
  readonly #subscribers = new Set<{ readonly action: () => void }>();
  #watch?: Timer;
  #settling?: Timer;

  constructor(private readonly loop: EventLoop) {}

  subscribe(action: () => void): Timer {
    const subscriber = { action };
    const changed = () => this.#changed();
    this.#subscribers.add(subscriber);
    this.#watch ??= watchNetlink(this.loop, changed) ?? pollAddresses(this.loop, changed);
    return {
      cancel: () => {
        this.#subscribers.delete(subscriber);
        if (this.#subscribers.size > 0) return;
        this.#watch?.cancel();
        this.#settling?.cancel();
        this.#watch = this.#settling = undefined;
      },
    };
  }

  #changed(): void {
    this.#settling ??= this.loop.after(SETTLING, () => {
      this.#settling = undefined;
      for (const { action } of [...this.#subscribers]) action();
    });
  }
}
