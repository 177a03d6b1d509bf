// Prints the runtime's globals, and the members of its built-in classes.

const iterator = Object.getPrototypeOf(Object.getPrototypeOf([].values()));
const typedArray = Object.getPrototypeOf(Uint8Array);
const owners = { "Iterator.prototype": iterator, "TypedArray.prototype": typedArray.prototype };
const CLASSES =
  `AbortSignal Array ArrayBuffer Atomics BigInt DataView Date Error JSON Map Math Number
  Object Promise RegExp Set String Symbol Uint8Array URL WeakMap`;
for (const name of CLASSES.split(/\s+/)) {
  owners[name] = globalThis[name];
  // Node's has some of Deno's own members by inheritance.
  if (name !== "AbortSignal") owners[`${name}.prototype`] = globalThis[name].prototype ?? {};
}
const members = Object.entries(owners).flatMap(([name, owner]) =>
  Object.getOwnPropertyNames(owner).map((member) => `${name}.${member}`)
);
console.log(JSON.stringify([...Object.getOwnPropertyNames(globalThis), ...members]));
