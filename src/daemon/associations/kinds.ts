/** Which class runs each kind of source. */

import type { Source } from "../../sync/source.ts";
import type { Association } from "./association.ts";
import { BroadcastAssociation } from "./broadcast.ts";
import { BroadcastClientAssociation } from "./broadcast_client.ts";
import type { CastDependencies } from "./cast.ts";
import { ClientAssociation } from "./client.ts";
import { ManycastAssociation } from "./manycast.ts";
import { PeerAssociation } from "./peer.ts";
import type { PolledDependencies } from "./polled.ts";
import { PoolAssociation, type PoolDependencies } from "./pool.ts";
import type { NetworkKind } from "./set.ts";

export type NetworkDependencies = PolledDependencies & CastDependencies & PoolDependencies;

type AssociationClass = new (deps: NetworkDependencies, source: Source) => Association;

export const ASSOCIATIONS: Record<NetworkKind, AssociationClass> = {
  server: ClientAssociation,
  peer: PeerAssociation,
  passive: PeerAssociation,
  broadcast: BroadcastAssociation,
  broadcastClient: BroadcastClientAssociation,
  pool: PoolAssociation,
  manycast: ManycastAssociation,
};
