/** Word from the kernel that the system clock has been set, or that the machine has resumed. */

import type { Timer } from "../../base/timer_queue.ts";
import { CLOCK_REALTIME } from "./clock.ts";
import type { EventLoop } from "./event_loop.ts";
import { Open } from "./files.ts";
import { bindLibc, check, closeDescriptor, struct } from "./libc.ts";

const libc = bindLibc({
  timerfd_create: { parameters: ["i32", "i32"], result: "i32" },
  timerfd_settime: { parameters: ["i32", "i32", "buffer", "pointer"], result: "i32" },
});

const ABSOLUTE_AND_CANCEL_ON_SET = 0x3;
/** In the year 2242: the timer is there only to be cancelled. */
const NEVER = 2n ** 33n;

export function watchClockSet(loop: EventLoop, action: () => void): Timer {
  const descriptor = check(libc.timerfd_create(CLOCK_REALTIME, Open.closeOnExec), "timerfd_create");
  const { bytes, view } = struct(32);
  view.setBigInt64(16, NEVER, true);
  // Arming also clears the readiness. A sandbox that refuses it leaves the descriptor silent.
  const arm = () => libc.timerfd_settime(descriptor, ABSOLUTE_AND_CANCEL_ON_SET, bytes, null);
  arm();
  const watch = loop.watch(descriptor, () => {
    arm();
    action();
  });
  return {
    cancel() {
      watch.cancel();
      closeDescriptor(descriptor);
    },
  };
}
