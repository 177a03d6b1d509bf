// Network Time Security: AES-SIV for the client, and cookies for the key exchange.

export { sivAssociate, sivBuffer, sivDecrypt, sivEncrypt, sivStart } from "./aead";
export { addCookieKey, cookieBuffer, issueCookie, resetCookieKeys } from "./cookie";
export { ntsCounterAt } from "./counters";
