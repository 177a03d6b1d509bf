/** Is bundled as the library is, and run by Node. */

import { PortableHost } from "../../src/host/portable/host.ts";
import { checkOn, CONTRACT } from "./contract.ts";

for (const [name, check] of Object.entries(CONTRACT)) {
  await checkOn(new PortableHost(), check);
  console.log(name);
}
