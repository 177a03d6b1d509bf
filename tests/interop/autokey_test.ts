/**
 * Autokey on a real network: with ourselves, and, if `REFERENCE_NTPD` names a directory of ntpd 4.2.8
 * programs, with those. The reference polls every 8 s at best, so that takes some minutes.
 */

import assert from "node:assert/strict";
import { ALICE, BOB, danceLines, DANCES, makeGroup, SCHEMES } from "../autokey/support.ts";
import { testWith } from "../support/needs.ts";
import { createNetwork } from "../support/network.ts";
import { eventually, NTPD, run, scratch, sleep, startDaemon } from "../support/process.ts";

const REFERENCE = Deno.env.get("REFERENCE_NTPD");
const PROGRAMS = {
  ours: (name) => [...NTPD, name],
  theirs: (name) => [`${REFERENCE}/${name}`],
};

/** What `makeGroup` needs, on the real disk. */
function diskFolder(stack, maker, hostname) {
  const folder = stack.use(scratch());
  return {
    ...folder,
    hostname,
    text: folder.read,
    put: folder.write,
    async keygen(flags) {
      const made = await run([
        ...PROGRAMS[maker]("ntp-keygen"),
        "-s",
        hostname,
        ...flags.split(" "),
      ], { cwd: folder.path, seconds: 300 });
      assert.equal(made.code, 0, made.stderr);
      // The reference links a group's key under the host's name, but looks under the group's.
      for (const { name } of [...Deno.readDirSync(folder.path)]) {
        const link = `${folder.path}/${name.replace(hostname, "wonder")}`;
        if (maker === "theirs" && /^ntpkey_(iff|gq)key_[ab]/.test(name)) {
          await Deno.symlink(name, link).catch(() => {});
        }
      }
      return made.stdout;
    },
  };
}

async function start(who, on, folder, lines) {
  const config =
    `disable ntp\ndisable kernel\nkeysdir ${folder.path}\ncrypto pw secret host ${folder.hostname} ident wonder\n${lines}\n`;
  if (who === "ours") return await startDaemon(config, { on, folder });
  // With IPv6 it exits if a link-local address is not ready yet.
  const daemon = on.start([
    ...PROGRAMS.theirs("ntpd"),
    "-n",
    "-4",
    "-l",
    "/dev/stdout",
    "-c",
    folder.write("ntp.conf", config),
  ]);
  await daemon.waitFor(/Listen normally on .* eth0/);
  return daemon;
}

/** Waits until the association with `address` is proventic, has taken time, and has all of `flags`. */
function proventic(on, address, flags, seconds) {
  return eventually(async () => {
    await sleep(1);
    const { stdout } = await on.run([
      ...REFERENCE ? PROGRAMS.theirs("ntpq") : PROGRAMS.ours("ntpq"),
      "-n",
      "-c",
      "rv &1",
    ]);
    assert(stdout.includes(`srcadr=${address}`), stdout);
    assert.equal(Number(/flags=(\w+)/.exec(stdout)?.[1]) & flags, flags, stdout);
    assert.match(stdout, /reach=0*[1-7]/);
    return true;
  }, seconds);
}

/** Alice is an orphan parent. Bob becomes one of a worse stratum, so that he too can sign. */
async function dance({ kind, scheme, alice, bob, maker, flags, poll, seconds }) {
  await using stack = new AsyncDisposableStack();
  const peer = kind === "symmetric";
  const keys = await makeGroup(scheme, {
    peer,
    flags,
    folder: (name) => diskFolder(stack, maker, name),
  });
  const { hosts } = stack.use(await createNetwork(2));
  const lines = danceLines(kind, scheme, poll);
  const daemons = [
    stack.use(
      await start(alice, hosts[0], keys.alice, `tos orphan 1 orphanwait 1\n${lines.alice}`),
    ),
    stack.use(await start(bob, hosts[1], keys.bob, `tos orphan 10 orphanwait 1\n${lines.bob}`)),
  ];
  const offered = { tc: 0, pc: 0x10, iff: 0x20, gq: 0x40, mv: 0x80 }[scheme];
  try {
    await proventic(hosts[1], ALICE, 0x3f01 | offered, seconds);
    if (peer && REFERENCE) await proventic(hosts[0], BOB, 0x3f01 | offered, seconds);
  } catch (error) {
    throw new Error(`${error.message}\n${daemons.map(({ output }) => output).join("\n")}`);
  }
}

testWith(["namespaces"], "Autokey: our daemons do the three dances on a real network", async () => {
  const common = {
    alice: "ours",
    bob: "ours",
    maker: "ours",
    flags: "-m 1024 -b 512",
    poll: -1,
    seconds: 90,
  };
  await Promise.all(
    DANCES.map((kind, i) => dance({ ...common, kind, scheme: ["mv", "iff", "gq"][i] })),
  );
});

/** Unlike 4.2.8p8, later releases cannot do GQ, DSA or the other two dances even with themselves. */
async function referenceCases() {
  const { stdout, stderr } = await run([...PROGRAMS.theirs("ntpd"), "--version"]);
  const old = Number(/4\.2\.8p(\d+)/.exec(stdout + stderr)?.[1] ?? 0) < 9;
  const cases = [];
  for (const [alice, bob] of [["ours", "theirs"], ["theirs", "ours"]]) {
    for (const scheme of SCHEMES.filter((scheme) => old || scheme !== "gq")) {
      // Its fault in the broadcast dance is in receiving.
      for (const kind of old ? DANCES : alice === "theirs" ? ["client", "broadcast"] : ["client"]) {
        cases.push({ kind, scheme, alice, bob, maker: "ours" });
      }
      // Its tool cannot write a client's file for IFF, or any file for MV.
      if (scheme !== "iff" && scheme !== "mv") {
        cases.push({ kind: "client", scheme, alice, bob, maker: "theirs" });
      }
    }
    const flags = "-S DSA -m 1024 -c DSA-SHA1";
    if (old) cases.push({ kind: "client", scheme: "tc", alice, bob, maker: "ours", flags });
  }
  return cases;
}

/** The dances mostly wait, so several run at once. */
const AT_ONCE = 13;

async function danceWithReference(test) {
  const waiting = (await referenceCases()).values();
  const results = [];
  await Promise.all(Array.from({ length: AT_ONCE }, async () => {
    for (const found of waiting) {
      results.push([
        found,
        await dance({ ...found, poll: 3, seconds: 180 }).catch((error) => error),
      ]);
    }
  }));
  for (const [{ kind, scheme, alice, bob, maker, flags = "" }, error] of results) {
    await test.step(`${kind} ${scheme}: ${alice} serves ${bob}, keys ${maker} ${flags}`, () =>
      assert.ifError(error));
  }
}

/** From 4.2.8p11 on it drops a crypto-NAK, and would keep a refused cookie for ever. */
async function outliveCookie({ newKeys = false, lines = "" }) {
  await using stack = new AsyncDisposableStack();
  const folder = (name) => diskFolder(stack, "ours", name);
  const keys = await makeGroup("iff", { flags: "-m 1024 -b 512", folder });
  const { hosts } = stack.use(await createNetwork(2));
  const startAlice = async () =>
    stack.use(await start("ours", hosts[0], keys.alice, `tos orphan 1 orphanwait 0\n${lines}`));
  const alice = await startAlice();
  stack.use(await start("theirs", hosts[1], keys.bob, danceLines("client", "iff", 3).bob));
  await proventic(hosts[1], ALICE, 0xf01, 180);
  if (lines) await sleep(7 * 16);
  else {
    await alice.stop();
    if (newKeys) await keys.alice.keygen("-H -T -m 1024 -i wonder -p secret");
    await startAlice();
  }
  // Three polls, so that what is seen next has come since.
  await sleep(3 * 8 + 3);
  await eventually(async () => {
    await sleep(1);
    const { stdout } = await hosts[1].run([...PROGRAMS.theirs("ntpq"), "-c", "rv &1 reach,flags"]);
    return /reach=\d*[37]\b/.test(stdout) &&
      (Number(/flags=(\w+)/.exec(stdout)?.[1]) & 0xf01) === 0xf01;
  }, 120);
}

if (REFERENCE) {
  testWith(["namespaces"], "Autokey with the reference", danceWithReference);
  testWith(
    ["namespaces"],
    "the reference keeps its time over a restart, new keys and revoke",
    async () => {
      await Promise.all([{}, { newKeys: true }, { lines: "revoke 4" }].map(outliveCookie));
    },
  );
} else Deno.test.ignore("Autokey with the reference (needs REFERENCE_NTPD)", () => {});
