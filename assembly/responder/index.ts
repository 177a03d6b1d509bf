// The responder: a batch of requests in, a batch of replies out, in place in linear memory.

export { addRule, findRule, matchRule, removeRule, ruleAt, rulesEnd, seedHash } from "./access";
export { answer, finishReply } from "./answer";
export {
  answerBatch,
  batchClock,
  finishBatch,
  handedUpAt,
  handedUpCount,
  pinBatch,
  receiveHeaders,
  sendHeaders,
} from "./batch";
export {
  clearClients,
  clientListAt,
  configureClients,
  configureRate,
  configureScore,
  findClient,
  newestClient,
  oldestClient,
} from "./clients";
export { counterAt } from "./counters";
export { noteDeparture } from "./interleave";
export { configureNetworks } from "./networks";
export { setServedClock, setServedHeader } from "./served";
export { flagsOf, isInterleaved, packetOf } from "./slots";
