/** The keys and exchanges that were recorded from ntpd 4.2.8, with the clock fixed to then. */

import assert from "node:assert/strict";
import { IDENTITY_SCHEMES, KeyDirectory, loadCredentials } from "../../src/autokey/credentials.ts";
import { Fault } from "../../src/autokey/fault.ts";
import {
  decodeCertificate,
  isSelfSigned,
  isSignedBy,
} from "../../src/autokey/formats/certificate.ts";
import {
  decodeKeyFile,
  encodeBlock,
  keyBlock,
  keysOf,
} from "../../src/autokey/formats/key_file.ts";
import { decodeWords, encodeMessage, signedPart } from "../../src/autokey/message.ts";
import { KeyChain, messagesOf, Session, splitPacket } from "../../src/autokey/session.ts";
import { decryptWith, verify } from "../../src/autokey/signature.ts";
import { fromBytes } from "../../src/wasm/bignum.ts";
import { SimFiles } from "../sim/files.ts";
import { Random } from "../sim/random.ts";
import { World } from "../sim/world.ts";
import { testWith } from "../support/needs.ts";
import { addDaemon, ALICE, BOB, flagsOf, readRun, RECORDINGS, RUNS, sourceOf } from "./support.ts";
import * as der from "../../src/autokey/formats/der.ts";

const random = new Random(1);
const encode = (text) => new TextEncoder().encode(text);

/** A copy with one bit changed, somewhere from byte `first` on. */
function flipped(bytes, first = 0) {
  const at = first + random.word() % (bytes.length - first);
  return bytes.with(at, bytes[at] ^ 1 << random.word() % 8);
}

/** False too if it finds the input malformed. */
function holds(check) {
  try {
    return check();
  } catch (error) {
    if (error instanceof Fault) return false;
    throw error;
  }
}

function loadSide({ files, password, host }, ident) {
  const directory = new KeyDirectory(new SimFiles(() => 0, files), ".", password);
  return {
    directory,
    ...loadCredentials(directory, { host, ident }, (length) => random.bytes(length)),
  };
}

const NAMES = { dmp1: "dp", dmq1: "dq", iqmp: "qInverse", pub: "y", priv: "x" };

for (const name of RUNS) {
  testWith(["shared"], `${name}: every key file gives the recorded numbers`, () => {
    const run = readRun(name);
    for (const side of ["server", "client"]) {
      const { files, password } = run[side];
      for (
        const [path, text] of Object.entries(files).filter(([path]) => /ntpkey_(?!cert)/.test(path))
      ) {
        const keys = keysOf(decodeKeyFile(encode(text)), password);
        const recorded = [run.key_numbers[side + path.slice(1)]].flat();
        assert.equal(keys.length, recorded.length);
        for (const [i, numbers] of recorded.entries()) {
          for (const [field, hex] of Object.entries(numbers)) {
            assert.equal(keys[i][NAMES[field] ?? field], BigInt(`0x${hex}`), `${path} ${field}`);
          }
        }
      }
    }
  });

  testWith(
    ["shared"],
    `${name}: every MAC, signature and answer holds, and fails with a bit flipped`,
    () => {
      const run = readRun(name);
      const hash = /digest SHA1/.test(run.server.conf) ? "sha1" : "md5";
      const hosts = {
        [ALICE]: loadSide(run.server, "wonder"),
        [BOB]: loadSide(run.client, "wonder"),
      };
      const [cookies, challenges, chains] = [[], {}, {}];
      const checked = { mac: 0, signature: 0, identity: 0, chained: 0 };
      const check = (kind, test, bytes, first) => {
        assert(test(bytes), `${kind} ${checked[kind]}`);
        assert(!holds(() => test(flipped(bytes, first))), `flipped ${kind} ${checked[kind]}`);
        checked[kind]++;
      };
      for (const packet of run.packets) {
        const { source, destination, bytes } = packet;
        const session = new Session(hash, packet);
        const cookie = cookies.reduce((all, half) => (all ^ half) >>> 0, 0);
        check(
          "mac",
          (bytes) =>
            typeof splitPacket(bytes) === "object" && session.accepts(splitPacket(bytes), cookie),
          bytes,
        );
        const sealed = splitPacket(bytes);
        const messages = messagesOf(sealed, 2);
        assert.deepEqual(messages.flatMap((message) => [...encodeMessage(message)]), [
          ...sealed.covered.slice(48),
        ]);
        const { key, scheme, identifier } = hosts[source].certificate.value;
        for (const { operation, kind, statement } of messages) {
          if (!statement) continue;
          const { value, signature } = statement;
          if (signature.length > 0) {
            check(
              "signature",
              (signature) => verify(key, scheme, signedPart(statement), signature),
              signature,
            );
            assert(!verify(key, scheme, flipped(signedPart(statement)), signature));
          } else assert(operation === "assoc" || kind === "request");
          const identity = IDENTITY_SCHEMES.find(({ name }) => name === operation);
          if (identity && kind === "request") challenges[source] = fromBytes(value);
          if (kind !== "response") continue;
          if (identity) {
            const { accepts } = hosts[destination].directory.verifier(identity, "wonder").value;
            const test = (value) =>
              accepts(challenges[destination], der.integersOf(der.parse(value), 2), identifier);
            check("identity", test, value, 4);
            assert(
              !accepts(
                challenges[destination] ^ 1n,
                der.integersOf(der.parse(value), 2),
                identifier,
              ),
            );
          } else if (operation === "cert") {
            check("signature", (value) => isSelfSigned(decodeCertificate(value)), value, 4);
          } else if (operation === "sign") {
            check("signature", (value) => isSignedBy(decodeCertificate(value), key), value, 4);
          } else if (operation === "cookie") {
            cookies.push(decodeWords(decryptWith(hosts[destination].hostKey.value, value), 1)[0]);
          } else if (operation === "auto" && (bytes[0] & 7) !== 4) {
            chains[source] = new KeyChain(statement);
          }
        }
        const broadcast = (bytes[0] & 7) === 5;
        if (broadcast || (name === "iff-symmetric" && messages.length === 0)) {
          assert(
            !chains[source].advance(session, (sealed.keyId ^ 1) >>> 0, broadcast ? 0 : cookie),
          );
          assert(chains[source].advance(session, sealed.keyId, broadcast ? 0 : cookie));
          checked.chained++;
        }
      }
      assert.deepEqual(cookies, run.cookies.map(({ cookie }) => parseInt(cookie, 16)));
      assert.equal(checked.mac, run.packets.length);
      assert(checked.signature >= 2);
      assert.equal(
        checked.identity,
        { "iff-symmetric": 2, "iff-broadcast": 1, iff: 1, gq: 1, mv: 1 }[name] ?? 0,
      );
      assert.equal(checked.chained > 10, /symmetric|broadcast/.test(name));
    },
  );

  testWith(
    ["shared"],
    `${name}: our daemons reach the recorded flags with the recorded ntp.conf`,
    async () => {
      const run = readRun(name);
      const world = new World({ start: Math.floor(run.start_unix) });
      const [, bob] = await Promise.all(
        [run.server, run.client].map(({ address, conf, host, files }) =>
          addDaemon(world, address, conf, { hostname: host, files })
        ),
      );
      world.run(200);
      const recorded = Deno.readTextFileSync(`${RECORDINGS}/${name}/client-rv.txt`);
      const { auth, reach } = sourceOf(bob, ALICE);
      for (const variable of ["host", "flags", "signature"]) {
        assert.equal(
          auth.variables()[variable],
          new RegExp(`\\b${variable}=([^,\n]*)`).exec(recorded)[1],
        );
      }
      assert.equal(reach & 0xfe, 0xfe);
      assert.equal(
        bob.logged.some((line) => /no identity was checked/.test(line)),
        /^tc|no-ident/.test(name),
      );
    },
  );
}

/** A file of Alice's, without her password. */
function opened(text, password) {
  const file = decodeKeyFile(encode(text));
  return `# ${file.title}\n${encodeBlock(keyBlock(keysOf(file, password)[0]))}`;
}

// As peers each must check the other, so Bob gets Alice's group key, and she gets his parameters.
for (const scheme of ["tc", "pc", "iff", "gq", "mv"]) {
  for (const dance of ["symmetric", "broadcast"]) {
    testWith(
      ["shared"],
      `the ${dance} dance works with the reference's ${scheme} keys`,
      async () => {
        const { server, client, start_unix } = readRun(scheme);
        const world = new World({ start: Math.floor(start_unix) });
        const ident = /ident wonder/.test(client.conf) ? "ident wonder" : "";
        const parameters = Object.entries(client.files).filter(([path]) => path.includes("par_"));
        const options = "autokey minpoll 3 maxpoll 3";
        const lines = dance === "symmetric"
          ? [ident, `peer ${ALICE} ${options} ${ident}`]
          : [`broadcast 192.0.2.255 ${options}`, `broadcastclient\n${ident}`];
        const alice = await addDaemon(world, ALICE, `${server.conf}\n${lines[0]}`, {
          hostname: "alice",
          files: { ...server.files, ...Object.fromEntries(parameters) },
        });
        const conf = `${client.conf.replace(/^server .*/m, lines[1])}\ncrypto ${ident}`;
        const groupKeys = Object.entries(server.files).filter(([path]) =>
          path.endsWith("key_wonder")
        )
          .map(([path, text]) => [path, opened(text, server.password)]);
        const files = { ...client.files, ...Object.fromEntries(groupKeys) };
        const bob = await addDaemon(world, BOB, conf, { hostname: "bob", files });
        world.run(300);
        assert.equal(flagsOf(bob, ALICE) & 0x7f00, 0x7f00);
        if (dance === "symmetric") assert.equal(flagsOf(alice, BOB) & 0x7f00, 0x7f00);
        assert.equal(bob.system.peer?.address, ALICE);
      },
    );
  }
}

testWith(["shared"], "the reference's files that lost their value are named, with the cure", () => {
  const load = (path, decode) => {
    const files = new SimFiles(() => 0, {
      "./file": Deno.readTextFileSync(`${RECORDINGS}/${path}`),
    });
    return () => new KeyDirectory(files, ".", "serverpw").key("file", decode);
  };
  const [iff, , mv] = IDENTITY_SCHEMES;
  assert.throws(
    load("iff/as-exported/ntpkey_iffpar_wonder", iff.verifier),
    /file: it has lost its .* -e/,
  );
  assert.throws(
    load("mv/as-exported/ntpkey_mvpar_wonder", mv.verifier),
    /lost its public value.* -V/,
  );
  assert.throws(
    load("mv/as-exported/ntpkey_mvkey_wonder", mv.prover),
    /lost its public value.* -V/,
  );
});
