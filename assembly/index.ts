// The exports of the one WebAssembly module. It imports nothing and allocates nothing per call.

export * from "./time";
export * from "./crypto/index";
export * from "./bignum/index";
export * from "./nts/index";
export * from "./responder/index";
