/** The MRU list has room for only two bytes of the address that a client sent to. */

import { addressBytes, type IpAddress } from "../core/address.ts";
import { viewOf } from "../wire/packet.ts";

/** The `Client.localTag` of those that send to an address. */
export function localTagOf(address: IpAddress): number {
  return viewOf(addressBytes(address)).getUint16(14);
}
