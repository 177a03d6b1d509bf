/** Plays a simulated receiver on pseudo-terminals, in real time. */

import { sleep } from "../support/process.ts";
import { now, Pty } from "./pty.ts";
import { bytesOf } from "./receivers.ts";

/** Every path gets the same timecodes at the same moments, by a clock `ahead` of the system's. */
export function play(receiver, paths, ahead) {
  const ports = paths.map((path) => {
    const state = {};
    const hear = (text) => {
      const answer = receiver.hears(text, state, now() + ahead);
      if (answer) pty.write(answer);
    };
    const pty = new Pty(path, receiver.hears && hear, 25);
    return { pty, state };
  });
  void async function () {
    for (let second = Math.ceil(now() + ahead + 0.1); !ports[0].pty.ended; second++) {
      await sleep(Math.max(second - ahead - now() - 0.03, 0));
      const sends = ports.flatMap(({ pty, state }) =>
        receiver.sends(second, state).map(([at, text]) => ({ at, pty, bytes: bytesOf(text) }))
      );
      // No port is always the first to be written.
      if (second % 2) sends.reverse();
      for (const { at, pty, bytes } of sends.sort((a, b) => a.at - b.at)) {
        const time = second + at - ahead;
        if (time - now() > 0.002) await sleep(time - now() - 0.002);
        while (now() < time);
        pty.write(bytes);
      }
    }
  }();
  return {
    set alarm(on) {
      for (const { state } of ports) state.alarm = on;
    },
    [Symbol.dispose]: () => ports.forEach(({ pty }) => pty[Symbol.dispose]()),
  };
}
