/** Headless Chromium on a test host, driven over its DevTools pipe. */

import { program } from "../support/needs.ts";
import { scratch } from "../support/process.ts";

const FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync " +
  "--disable-background-networking --disable-component-update --remote-debugging-pipe";
/** Chromium takes commands on descriptor 3, and answers on 4. */
const PLUMBING = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh"];

/** `evaluate(expression)` runs in the page; `complaints` are the errors that its console shows. */
export async function openPage(on, url) {
  const profile = scratch();
  const flags = [...FLAGS.split(" "), ...Deno.uid() === 0 ? ["--no-sandbox"] : []];
  const [command, ...args] = [...on.prefix, ...PLUMBING, program("chromium"), ...flags];
  const child = new Deno.Command(command, {
    args: [...args, `--user-data-dir=${profile.path}`],
    stdin: "piped",
    stdout: "piped",
    stderr: "null",
  }).spawn();
  const writer = child.stdin.getWriter();
  const [waiting, complaints] = [[], []];
  const reading = (async () => {
    let rest = "";
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
      const messages = (rest + text).split("\0");
      rest = messages.pop();
      for (const { id, result, method, params } of messages.map((each) => JSON.parse(each))) {
        waiting[id]?.(result);
        if (method === "Log.entryAdded") complaints.push(params.entry.text);
        if (method === "Runtime.exceptionThrown") complaints.push(params.exceptionDetails.text);
      }
    }
  })();
  const send = (method, params, sessionId) =>
    new Promise((resolve, reject) => {
      const message = JSON.stringify({ id: waiting.push(resolve) - 1, method, params, sessionId });
      writer.write(new TextEncoder().encode(`${message}\0`)).catch(reject);
      reading.then(() => reject(new Error("Chromium has ended")));
    });

  const { targetId } = await send("Target.createTarget", { url: "about:blank" });
  const { sessionId } = await send("Target.attachToTarget", { targetId, flatten: true });
  for (const domain of ["Log", "Runtime"]) await send(`${domain}.enable`, {}, sessionId);
  await send("Page.navigate", { url }, sessionId);
  return {
    complaints,
    resize: (width) =>
      send("Emulation.setDeviceMetricsOverride", {
        width,
        height: 800,
        deviceScaleFactor: 1,
        mobile: false,
      }, sessionId),
    async evaluate(expression) {
      const answer = await send("Runtime.evaluate", { expression, returnByValue: true }, sessionId);
      return answer?.result.value;
    },
    async [Symbol.asyncDispose]() {
      await send("Browser.close").catch(() => {});
      await Promise.all([child.status, reading, writer.close().catch(() => {})]);
      profile[Symbol.dispose]();
    },
  };
}
