import assert from "node:assert/strict";
import { notesOn } from "../../src/config/differences/notes.ts";
import { PAGE, page } from "../compare/page.ts";
import { NTPD, run, scratch } from "../support/process.ts";
import { check, MAIN } from "./support.ts";

const topics = (text) =>
  notesOn(check(text), MAIN).filter(({ line }) => line).map(({ line, difference }) =>
    `${line} ${difference.topic}`
  ).join("\n");

Deno.test("the manual's page of differences is the table's: run deno task differences", () => {
  const unpadded = (text) => text.replace(/ +/g, " ").replace(/-{3,}/g, "---");
  assert.equal(unpadded(Deno.readTextFileSync(PAGE)), unpadded(page()));
});

Deno.test("a line that will act otherwise is named, against the daemon of its dialect", () => {
  for (
    const [text, expected] of [
      ["server a.example iburst\nrestrict default noquery\nrestrict -6 ::1", /^$/],
      ["dscp 1\nrestrict a.example ignore", /^2 `restrict NAME`$/],
      ["server a.example minpoll 2", /^1 Short polls$/],
      ["server a.example minpoll 2\ndialect ntpsec", /^$/],
      ["restrict 192.0.2.0/24 ignore", /^1 A word that only another daemon knows$/],
      ["broadcastclient", /^$/],
      ["broadcastclient\ndialect ntpsec", /^1 A word that only another daemon knows/],
      ["server a.example IBURST", /^1 A keyword in capitals$/],
      ["server 192.0.2.010\nserver 192.000.002.007", /^1 An address with leading zeros$/],
      ["refclock shm", /^1 NTPsec's directives/],
      ["interface listen wildcard\ninterface ignore eth1", /^2 `interface ignore` after/],
      ["pool a.example\nserver b.example nts\nserver 127.127.28.0", /^1 A source without auth.*$/],
      ["server a.example key 1\nserver -4 b.example key 0", /^2 A source without auth.*$/],
      ["pool a.example\nserver b.example nts\nauthselectmode mix", /^$/],
      ["pool a.example\nserver b.example nts noselect\nbroadcast 192.0.2.255 key 1", /^$/],
      ["restrict -4 192.0.2.0 mask 255.255.255.0 ignore", /^$/],
      ["restrict 192.0.2.0 ignore mask 255.255.255.0", /^1 A word that only another daemon knows$/],
      ["restrict ::/0 ignore\nrestrict 192.0.2.0/20\ndialect ntpsec", /^1 A network of length 0$/],
      ["restrict ::ffff:192.0.2.1 ignore", /^1 A rule for an IPv4-mapped address$/],
      [
        "peer 192.0.2.1\nserver -4 192.0.2.1\nserver 192.0.2.2",
        /^1 A server on several lines\n2 .*$/,
      ],
      ["mru maxdepth 100", /^1 `mru maxdepth` below `mindepth`$/],
      ["mru maxdepth 100 mindepth 100", /^$/],
      ["includefile /etc/more.conf\nincludefile more.conf", /^2 Includes$/],
      ["includefile more.conf\ndialect ntpsec", /^$/],
      ["trustedkey 1\ntrustedkey 2", /^1 A second `trustedkey`/],
    ]
  ) assert.match(topics(text), expected, text);
});

Deno.test("a file that ntpd would not have read is named", async () => {
  using folder = scratch();
  Deno.mkdirSync(`${folder.path}/ntp.d`);
  folder.write("ntp.d/more.conf", "server 192.0.2.1\n");
  const { stderr } = await run([...NTPD, "--check", "-c", folder.write("ntp.conf", "")]);
  assert.match(stderr, /^\S+ntp.d\/more.conf:1: note: Includes\. /);
});

Deno.test("--check prints such a note, and still exits 0", async () => {
  using folder = scratch();
  const path = folder.write("ntp.conf", "server 192.0.2.1 minpoll 12\n");
  const { code, stderr } = await run([...NTPD, "--check", "-c", path]);
  assert.equal(code, 0);
  assert.match(stderr, /^\S+:1: note: .* In ntpd: Is cut to 10. Here: Raises "maxpoll".\n$/);
});
