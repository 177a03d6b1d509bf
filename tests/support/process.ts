/** Starting programs from tests, never with the power to set this machine's clock. */

import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replace(/\/$/, "");
/** The command of the README, with exactly its permissions. */
export const NTPD = [Deno.execPath(), "run", "--allow-net", "--allow-ffi", `${ROOT}/ntpd.ts`];

const GUARD = Deno.uid() === 0
  ? ["setpriv", "--bounding-set=-sys_time", "--inh-caps=-sys_time"]
  : [];

const HAS_SECCOMP = existsSync(`/usr/lib/${Deno.build.arch}-linux-gnu/libseccomp.so.2`);

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Retries `check` until it neither throws nor returns false or undefined, and returns its result. */
export async function eventually(check, seconds = 30) {
  const deadline = performance.now() + seconds * 1000;
  for (;;) {
    try {
      const result = await check();
      if (result === false || result === undefined) throw new Error(`never came true: ${check}`);
      return result;
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(0.1);
  }
}

/** A running program. Declare it with `await using`, and it is ended with the test. */
export class Process {
  stdout = "";
  stderr = "";

  constructor(command, { input, env, cwd } = {}) {
    const [program, ...args] = [...GUARD, ...command];
    this.child = new Deno.Command(program, {
      args,
      cwd,
      env: { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
      stdin: input === undefined ? "null" : "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.pid = this.child.pid;
    const collect = async (name) => {
      for await (const text of this.child[name].pipeThrough(new TextDecoderStream())) {
        this[name] += text;
      }
    };
    const fed = input === undefined
      ? undefined
      : new Blob([input]).stream().pipeTo(this.child.stdin).catch(() => {});
    this.ended = Promise.all([this.child.status, collect("stdout"), collect("stderr"), fed])
      .then(([{ code }]) => ({ code, stdout: this.stdout, stderr: this.stderr }));
  }

  get output() {
    return this.stdout + this.stderr;
  }

  /** Waits until the output matches, and returns the match. */
  waitFor(pattern, seconds = 30) {
    return eventually(() => {
      const match = pattern.exec(this.output);
      if (!match) throw new Error(`no ${pattern} in:\n${this.output}`);
      return match;
    }, seconds);
  }

  signal(name) {
    try {
      this.child.kill(name);
    } catch {
      // It has ended already.
    }
  }

  /** Waits for the end, killing the program after `seconds`. */
  async finish(seconds = 60) {
    const timer = setTimeout(() => this.signal("SIGKILL"), seconds * 1000);
    return await this.ended.finally(() => clearTimeout(timer));
  }

  stop(signal = "SIGTERM") {
    this.signal(signal);
    return this.finish(10);
  }

  async [Symbol.asyncDispose]() {
    await this.stop();
  }
}

/** Runs a program to its end: `{ code, stdout, stderr }`. */
export function run(command, options = {}) {
  return new Process(command, options).finish(options.seconds);
}

/** A temporary folder, for `using`. */
export function scratch() {
  const path = Deno.makeTempDirSync({ prefix: "ntpd-ts-" });
  return {
    path,
    /** Writes a file and returns its path. */
    write(name, content) {
      Deno.writeFileSync(
        `${path}/${name}`,
        typeof content === "string" ? new TextEncoder().encode(content) : content,
      );
      return `${path}/${name}`;
    },
    read: (name) => Deno.readTextFileSync(`${path}/${name}`),
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

/** A port below the kernel's ephemeral range that no other test process is likely to draw. */
export function freePort() {
  for (;;) {
    const port = 10000 + Math.floor(Math.random() * 22000);
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      if (
        !Deno.readTextFileSync("/proc/net/udp").includes(`:${port.toString(16).toUpperCase()} `)
      ) return port;
    } catch {
      // Taken.
    }
  }
}

/**
 * Starts our daemon on a configuration, and waits until it runs. With `on`, a host of a
 * `Network`, it has port 123 there; otherwise it has `daemon.port` on 127.0.0.1 alone.
 * Its system calls are `filtered`, as in the package, so that a call which the filter lacks fails a test.
 */
export async function startDaemon(config, options = {}) {
  const { on, flags = [], folder, env, permissions = [], filtered = HAS_SECCOMP } = options;
  const files = folder ?? scratch();
  const port = on ? 123 : freePort();
  const prologue = on ? "" : `port ${port}\ninterface listen 127.0.0.1\n`;
  const path = files.write(`ntp-${crypto.randomUUID()}.conf`, `${prologue}${config}\n`);
  const command = [
    ...on?.prefix ?? [],
    ...NTPD.toSpliced(2, 0, ...permissions),
    "-n",
    "-c",
    path,
    ...filtered ? ["--seccomp"] : [],
    ...flags,
  ];
  const daemon = Object.assign(new Process(command, { cwd: files.path, env }), {
    port,
    folder: files,
  });
  daemon[Symbol.asyncDispose] = async () => {
    await daemon.stop();
    if (!folder) files[Symbol.dispose]();
  };
  try {
    await daemon.waitFor(/ is running/);
  } catch (error) {
    await daemon[Symbol.asyncDispose]();
    throw error;
  }
  return daemon;
}
