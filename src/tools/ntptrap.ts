/** ntptrap. */

export { main } from "./ntptrap/main.ts";
