/** NTS requests, each with one of the server's own cookies, and asking for one. */

import { createAuthority } from "../../support/certificates.ts";
import { ROOT } from "../../support/process.ts";

export async function cases(folder) {
  const { ca, issue } = await createAuthority(folder);
  const { cert, key } = await issue("IP:127.0.0.1");
  const nts = (name) => `nts enable cert ${cert} key ${key} cookie ${folder.path}/${name}`;
  const config = {
    ours: nts("our-keys"),
    ntpsec: nts("ntpsec-keys"),
    chronyd: `ntsservercert ${cert}\nntsserverkey ${key}`,
  };
  const requests = async (headers, { on }) => {
    const { code, stdout, stderr } = await on.run(
      [Deno.execPath(), "run", "--allow-all", `${ROOT}/tests/bench/nts_requests.ts`, ca],
      { input: await new Blob(headers).bytes() },
    );
    if (code !== 0) throw new Error(stderr);
    return stdout.trim().split("\n").map((line) => Uint8Array.fromHex(line));
  };
  return [{ name: "nts", config, requests }];
}
