import assert from "node:assert/strict";
import { createAuthority } from "../support/certificates.ts";
import { ask } from "../support/client.ts";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import {
  eventually,
  freePort,
  NTPD,
  Process,
  ROOT,
  run,
  scratch,
  sleep,
  startDaemon,
} from "../support/process.ts";

const ORPHAN = "tos orphan 5 orphanwait 0";

const proc = ({ pid }, name) => Deno.readTextFileSync(`/proc/${pid}/${name}`);

/** What each descriptor leads to, and whether it can write. */
function descriptors({ pid }) {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].flatMap(({ name }) => {
    const link = `/proc/${pid}/fd/${name}`;
    try {
      const writes = (Deno.lstatSync(link).mode & 0o200) !== 0;
      return [{ target: Deno.readLinkSync(link), writes, isFile: Deno.statSync(link).isFile }];
    } catch {
      return []; // Closed meanwhile.
    }
  });
}

function listensOnTcp(daemon) {
  const sockets = descriptors(daemon).map(({ target }) => /^socket:\[(\d+)/.exec(target)?.[1]);
  return proc(daemon, "net/tcp").split("\n").map((row) => row.trim().split(/\s+/))
    .some((row) => row[3] === "0A" && sockets.includes(row[9]));
}

Deno.test("it is ntpd in ps, closes what it inherits, and gives the journal priorities", async () => {
  using folder = scratch();
  const lines = `port ${freePort()}\ninterface listen 127.0.0.1\n${ORPHAN}\nsever 192.0.2.9\n`;
  const flags = ["-n", "-c", folder.write("ntp.conf", lines), "-f", "/no/such/drift"];
  const script = 'exec 7>lock 2>journal; JOURNAL_STREAM=$(stat -c %d:%i journal) exec "$@"';
  await using daemon = new Process(["sh", "-c", script, "-", ...NTPD, ...flags], {
    cwd: folder.path,
  });
  await eventually(() => /^<6>.* is running$/m.test(folder.read("journal")));
  assert.match(folder.read("journal"), /^<4>.*unknown directive "sever"/m);
  assert.match(folder.read("journal"), /^<4>the drift file cannot be written in \/no\/such: /m);
  assert.equal(proc(daemon, "comm"), "ntpd\n");
  assert.deepEqual(proc(daemon, "cmdline").split("\0").filter(Boolean), ["ntpd", ...flags]);
  assert(!descriptors(daemon).some(({ target }) => target.endsWith("/lock")));
});

Deno.test("SIGUSR1 and SIGUSR2 switch debugging and open no debugger; SIGQUIT ends it in order", async () => {
  await using server = await startDaemon(ORPHAN);
  await using daemon = await startDaemon(
    `server 127.0.0.1 port ${server.port} minpoll -2 maxpoll -2`,
    { env: { JOURNAL_STREAM: "1:1" } },
  );
  // Deno starts to listen for SIGUSR1 after half a second.
  await sleep(0.8);
  for (const round of [1, 2]) {
    daemon.signal("SIGUSR1");
    await daemon.waitFor(new RegExp(`(debugging is on[^]*){${round}}`));
    daemon.signal("SIGUSR2");
    await daemon.waitFor(new RegExp(`(debugging is off[^]*){${round}}`));
  }
  assert(!listensOnTcp(daemon));
  assert.equal((await daemon.stop("SIGQUIT")).code, 0);
  assert.match(daemon.output, /^\d{4}-.*stopped\n$/m);
  assert.doesNotMatch(daemon.output, /Debugger/);
});

testWith(
  ["namespaces"],
  "after -u no thread can gain privileges, or write root's files",
  async () => {
    await using network = await createNetwork(1);
    using folder = scratch();
    await using daemon = await startDaemon(`${ORPHAN}\nworkers 2\nrlimit memlock 32`, {
      on: network.hosts[0],
      folder,
      flags: ["-u", "nobody", "-l", "log"],
      permissions: ["--allow-read"],
      filtered: false,
    });
    for (const { name } of Deno.readDirSync(`/proc/${daemon.pid}/task`)) {
      assert.match(proc(daemon, `task/${name}/status`), /^CapEff:\t0+$[^]*^NoNewPrivs:\t1$/m);
    }
    const written = descriptors(daemon).filter(({ isFile, writes }) => isFile && writes);
    assert.deepEqual(written.map(({ target }) => target), [`${folder.path}/log`]);
    assert.doesNotMatch(proc(daemon, "maps"), / rw-s .* \//);
    // V8 aborts if its own memory, which has no name, is locked.
    const locked = proc(daemon, "smaps").split(/^(?=\w+-\w+ )/m).filter((area) =>
      / lo /.test(area)
    );
    assert(locked.length > 0 || /cannot lock memory/.test(daemon.output));
    for (const area of locked) assert.match(area.split("\n")[0], / (\/|\[heap|\[stack)/);
  },
);

testWith(
  ["namespaces", "openssl"],
  "after -u, SIGHUP keeps root's keys, and complains only once they have changed",
  async () => {
    await using network = await createNetwork(1);
    using folder = scratch();
    Deno.chmodSync(folder.path, 0o777);
    const [on] = network.hosts;
    const { ca, issue } = await createAuthority(folder);
    const { cert, key } = await issue("IP:127.0.0.1");
    const keys = folder.write("keys", "1 SHA1 secret\n");
    for (const path of [key, keys]) Deno.chmodSync(path, 0o600);
    await using daemon = await startDaemon(
      `${ORPHAN}\nkeys ${keys}\ntrustedkey 1\nsourcedir ${folder.path}
      nts enable cert ${cert} key ${key} cookie ${folder.path}/cookies`,
      { on, folder, flags: ["-u", "nobody"] },
    );
    const reloadAndAsk = async (server) => {
      folder.write("lease.sources", `server ${server} noselect\n`);
      daemon.signal("SIGHUP");
      await daemon.waitFor(new RegExp(`${server} mobilize`));
      for (const flags of [["--nts", "--ca", ca], ["-k", keys, "-a", "1"]]) {
        assert.match((await on.run([...NTPD, "sntp", ...flags, "127.0.0.1"])).stdout, / s5 /);
      }
    };
    await reloadAndAsk("192.0.2.8");
    assert.doesNotMatch(daemon.output, /read before/);
    for (const path of [key, keys]) Deno.writeTextFileSync(path, "\n", { append: true });
    await reloadAndAsk("192.0.2.9");
    assert.match(daemon.output, /the key file: .* read before/);
    assert.match(daemon.output, /NTS: .* read before/);
  },
);

Deno.test("--seccomp filters every thread, and the daemon still serves", async () => {
  await using daemon = await startDaemon(ORPHAN, { flags: ["--seccomp"] });
  for (const { name } of Deno.readDirSync(`/proc/${daemon.pid}/task`)) {
    assert.match(proc(daemon, `task/${name}/status`), /^NoNewPrivs:\t1\nSeccomp:\t2$/m);
  }
  assert.equal((await ask(daemon.port)).stratum, 5);
});

Deno.test("under the filter nothing starts a program, forks, traces, signals or opens a packet socket", async () => {
  const { stdout, stderr } = await run([
    Deno.execPath(),
    "eval",
    `import { prepareSystemCallFilter } from "${ROOT}/src/host/linux/seccomp.ts";
    import { bindLibc, errno } from "${ROOT}/src/host/linux/libc.ts";
    const call = { parameters: ["i32", "i32", "i32"], result: "i32" };
    const libc = bindLibc({ execve: call, fork: call, ptrace: call, kill: call, socket: call });
    prepareSystemCallFilter()();
    const tries = [["execve", 0], ["fork", 0], ["ptrace", 2], ["kill", Deno.pid], ["socket", 17]];
    console.log(tries.map(([name, first]) => libc[name](first, 0, 0) < 0 && errno()).join());`,
  ]);
  assert.equal(stdout, "38,38,38,38,38\n", stderr);
});

Deno.test({
  name: "a processor without SSE4.1 gets one line that says so",
  ignore: Deno.build.arch !== "x86_64",
  async fn() {
    const { code, stderr } = await run([
      ...NTPD.toSpliced(2, 0, "--v8-flags=--no-enable-sse4-1"),
      "-V",
    ]);
    assert(code === 1 && /^ntpd: this processor lacks SSE4.1[^\n]*\n$/.test(stderr), stderr);
  },
});
