// Key exchange over real TLS, between daemons on loopback.

import assert from "node:assert/strict";
import { decodeGrant, encodeRequest, MessageReader } from "../../src/nts/records.ts";
import { createAuthority } from "../support/certificates.ts";
import { testWith } from "../support/needs.ts";
import {
  eventually,
  freePort,
  NTPD,
  run,
  scratch,
  sleep,
  startDaemon,
} from "../support/process.ts";

const QUICKLY = "minpoll -3 maxpoll -3";
const BAD_REQUEST = "80020002000180000000";
const HERE = "IP:127.0.0.1,DNS:localhost";

/** A server whose certificate `install` replaces. */
async function setUp(stack, options = "") {
  const folder = stack.use(scratch());
  const { ca, issue } = await createAuthority(folder);
  const [cert, key, port] = [`${folder.path}/cert`, `${folder.path}/key`, freePort()];
  const install = (pair) => {
    Deno.renameSync(pair.cert, cert);
    Deno.renameSync(pair.key, key);
  };
  install(await issue(HERE));
  const server = stack.use(
    await startDaemon(
      `tos orphan 5 orphanwait 0
nts enable port ${port} cert ${cert} key ${key} cookie ${folder.path}/keys ${options}`,
    ),
  );
  await server.waitFor(/serving key exchanges/);
  const connect = (alpnProtocols = ["ntske/1"]) =>
    Deno.connectTls({
      hostname: "127.0.0.1",
      port,
      alpnProtocols,
      caCerts: [Deno.readTextFileSync(ca)],
    });
  const ask = async (request = encodeRequest(), protocols) => {
    const connection = await connect(protocols);
    try {
      await connection.write(request);
    } catch (error) {
      connection.close();
      throw error;
    }
    return await new Response(connection.readable).bytes();
  };
  const grant = async () => decodeGrant(new MessageReader(4096).add(await ask()));
  return { folder, ca, issue, install, cert, key, port, server, connect, ask, grant };
}

async function variables(daemon, names) {
  const { stdout } = await run([
    ...NTPD,
    "ntpq",
    "-c",
    `rv 0 ${names}`,
    `127.0.0.1:${daemon.port}`,
  ]);
  return Object.fromEntries([...stdout.matchAll(/(\w+)=(\d+)/g)].map(([, k, v]) => [k, +v]));
}

testWith(["openssl"], "a bad certificate gives no time, and the client says why", async () => {
  await using stack = new AsyncDisposableStack();
  const { folder, ca, issue, install, port, server } = await setUp(stack);
  const other = await createAuthority(folder);
  const client = stack.use(
    await startDaemon(`server -4 localhost:${port} nts ca ${other.ca} ${QUICKLY}`),
  );
  await client.waitFor(/certificate is not trusted \(unable to get local issuer/);
  Deno.copyFileSync(ca, other.ca);
  const CASES = [
    [HERE, [-9, -2], /expired on 2.*this host's clock says 2.*nts nocerttimecheck/],
    ["IP:127.0.0.1,DNS:other.example", [-1, 1], /not for the name localhost/],
    [HERE, [2, 9], /is not valid until 2.*if the clock is wrong/],
  ];
  for (const [names, days, message] of CASES) {
    install(await issue(names, days));
    client.signal("SIGHUP");
    await client.waitFor(message);
  }
  assert.doesNotMatch(client.output, /cookies|reachable|clock_sync/);
  assert.equal((await variables(client, "nts_client_send")).nts_client_send, 0);

  install(await issue(HERE));
  client.signal("SIGHUP");
  await client.waitFor(new RegExp(`gave 8 cookies for 127.0.0.1:${server.port}[^]*clock_sync`));
  const counts = await variables(server, "nts_ke_serves_good,nts_ke_serves_bad,nts_server_send");
  assert(
    counts.nts_ke_serves_good === 1 && counts.nts_ke_serves_bad >= 4 && counts.nts_server_send > 0,
  );
});

testWith(
  ["openssl"],
  "`nocerttimecheck` skips the dates alone, and `noval` everything",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { ca, issue, install, port } = await setUp(stack);
    install(await issue("DNS:localhost", [-9, -2]));
    const CASES = [
      [`localhost:${port} nts ca ${ca}`, /gave 8 cookies[^]*expired on .*the server itself says/],
      [`127.0.0.1:${port} nts ca ${ca}`, /not for the name 127.0.0.1/],
      [`localhost:${port} nts`, /not trusted/],
      [`localhost:${port} nts ca /no/such`, /authorities in \/no\/such: No such file/],
      [`localhost:${freePort()} nts`, /Connection refused: check that it serves NTS/],
      [`127.0.0.1:${port} nts noval`, /clock_sync/],
    ];
    await Promise.all(CASES.map(async ([line, message]) => {
      await using client = await startDaemon(`nts nocerttimecheck\nserver -4 ${line} ${QUICKLY}`);
      await client.waitFor(message);
      assert.equal(/clock_sync/.test(client.output), line.includes("noval"));
    }));
  },
);

testWith(
  ["openssl"],
  "a server needs TLS 1.3 and ALPN, and outlasts a half-done renewal",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { issue, cert, key, port, server, connect, ask, grant } = await setUp(
      stack,
      "ntpserver time.example ntpport 1123 tlsecdhcurves X25519:ffdhe2048",
    );
    const { cookies, ...where } = await grant();
    assert.deepEqual(where, { server: "time.example", port: 1123 });
    assert.equal(new Set(cookies.map((cookie) => cookie.toHex())).size, 8);
    assert((await ask(encodeRequest(), ["h2", "ntske/1"])).length > 0);
    await assert.rejects(ask(encodeRequest(), ["h2", "ntske/11"]), /NoApplicationProtocol/);
    assert.equal((await ask(encodeRequest(), []).catch(() => [])).length, 0);
    assert.equal((await ask(new Uint8Array(5000).fill(1))).toHex(), BAD_REQUEST);
    const unfinished = await connect();
    await unfinished.write(encodeRequest().subarray(0, 6));
    await unfinished.closeWrite();
    assert.equal((await new Response(unfinished.readable).bytes()).toHex(), BAD_REQUEST);
    const old = await run(["openssl", "s_client", "-tls1_2", "-connect", `127.0.0.1:${port}`]);
    assert.match(old.stderr, /alert protocol version/);
    const offering = (groups) =>
      run(["openssl", "s_client", "-groups", groups, "-connect", `127.0.0.1:${port}`]);
    assert.match((await offering("ffdhe2048")).stderr, /alert handshake failure/);
    assert.match((await offering("ffdhe2048:X25519")).stdout, /Temp Key: X25519/);

    const renewed = await issue(HERE, [-1, 50]);
    Deno.renameSync(renewed.cert, cert);
    assert.equal((await grant()).cookies.length, 8);
    await server.waitFor(/is not the key of the certificate.*going on with/);
    Deno.renameSync(renewed.key, key);
    assert.equal((await grant()).cookies.length, 8);
    await eventually(() => new Set(server.output.match(/valid until \S+/g)).size === 2);
  },
);

testWith(
  ["openssl"],
  "idle clients are bounded in number and time, and shut nobody out",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { port, connect, grant, server } = await setUp(stack, "maxconnections 8");
    const descriptors = () => [...Deno.readDirSync(`/proc/${server.pid}/fd`)].length;
    const before = descriptors();
    let open = 0;
    const hold = async (connection) => {
      open++;
      await new Response(connection.readable).bytes().catch(() => {});
      open--;
    };
    for (let count = 0; count < 100; count++) {
      hold(
        await Deno.connect({ hostname: "127.0.0.1", port }),
      );
    }
    const slow = await connect();
    await slow.write(encodeRequest().subarray(0, 7));
    const lastWord = new Response(slow.readable).bytes();
    assert.equal((await grant()).cookies.length, 8);
    assert(descriptors() <= before + 8);
    assert.equal((await lastWord).toHex(), BAD_REQUEST);
    await eventually(() => open === 0 && descriptors() <= before);
  },
);

testWith(["openssl"], "a server that cannot serve NTS says why, and does not start", async () => {
  await using stack = new AsyncDisposableStack();
  const { folder, cert, key, port, issue } = await setUp(stack);
  const locked = `${folder.path}/locked`;
  await run(["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:word", "-out", locked]);
  const CASES = [
    [`cert /no/such key ${key}`, /certificate from \/no\/such: No such file/],
    [`cert ${cert} key ${locked}`, /unencrypted PEM key from .*locked/],
    [`cert ${cert} key ${(await issue(HERE)).key}`, /is not the key of the certificate/],
    [`cert ${cert} key ${key} tlsciphersuites NONE`, /cipher suites "NONE"/],
    [`cert ${cert} key ${key} port ${port}`, /already in use: choose another port with `nts port/],
  ];
  await Promise.all(CASES.map(async ([options, message], index) => {
    const text = `port ${freePort()}\ninterface listen 127.0.0.1\nnts enable ${options}\n`;
    const { code, stdout, stderr } = await run([
      ...NTPD,
      "-n",
      "-c",
      folder.write(`${index}.conf`, text),
    ]);
    assert.match(stdout + stderr, message);
    assert.equal(code, 1);
  }));
});

testWith(
  ["openssl"],
  "signing is a helper thread's work, and a client may go meanwhile",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { folder, install, port, server } = await setUp(stack, "maxconnections 2");
    const [cert, key] = [`${folder.path}/rsa.pem`, `${folder.path}/rsa.key`];
    const request = ["req", "-x509", "-newkey", "rsa:4096", "-nodes", "-subj", "/CN=localhost"];
    await run(["openssl", ...request, "-keyout", key, "-out", cert], { seconds: 120 });
    install({ cert, key });
    const connect = () =>
      run(["openssl", "s_client", "-alpn", "ntske/1", "-connect", `127.0.0.1:${port}`]);
    // In clock ticks, of the threads that the daemon has started itself, which have its name.
    const tasks = `/proc/${server.pid}/task`;
    const helpersTime = () =>
      [...Deno.readDirSync(tasks)].filter(({ name }) => Number(name) !== server.pid)
        .map(({ name }) => Deno.readTextFileSync(`${tasks}/${name}/stat`).split(" (ntpd) ")[1])
        .reduce((sum, stat) => sum + Number(stat?.split(" ")[11] ?? 0), 0);
    const before = await eventually(helpersTime);
    await eventually(async () => {
      const clients = await Promise.all([connect(), connect()]);
      assert(clients.some(({ stdout }) => /Server public key is 4096 bit/.test(stdout)));
      return helpersTime() - before > 10;
    }, 120);
    // Each displaces another, many of them while a helper thread has it.
    await Promise.all(Array.from({ length: 100 }, async (_, index) => {
      await sleep(index * 0.003);
      const options = { hostname: "127.0.0.1", port, alpnProtocols: ["ntske/1"] };
      using connection = await Deno.connectTls(options);
      await connection.handshake().catch(() => {});
    }));
    assert.match((await connect()).stdout, /ALPN protocol: ntske\/1/);
    assert.doesNotMatch(server.output, /internal error/);
  },
);

testWith(["openssl"], "a server out of descriptors says so once, and recovers", async () => {
  await using stack = new AsyncDisposableStack();
  const { server, grant } = await setUp(stack);
  const limit = (count) => run(["prlimit", "--pid", String(server.pid), `--nofile=${count}:`]);
  await limit(3);
  const granted = grant();
  await server.waitFor(/key exchanges on .* must wait: .*Too many open files/);
  await sleep(0.6);
  await limit(1024);
  assert.equal((await granted).cookies.length, 8);
  assert.equal(server.output.match(/must wait/g).length, 1);
});
