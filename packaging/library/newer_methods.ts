/**
 * The built-in methods that Node 20 lacks. The library's build sends each call of one of these
 * names through `withMethod`, so that no global is changed.
 */

type Each<Result> = (item: unknown, index: number) => Result;
/** The methods that are supplied for one value, or undefined if it is not of that kind. */
type Supplier = (value: unknown) => object | undefined;

const ITERATOR: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()));

function* indexed(items: Iterable<unknown>): Generator<[unknown, number]> {
  let index = 0;
  for (const item of items) yield [item, index++];
}

/** They are as lazy as the real ones. */
function iteratorMethods(items: Iterable<unknown>): object {
  const first = (test: Each<unknown>) => {
    for (const entry of indexed(items)) if (test(...entry)) return entry;
  };
  return {
    *map(change: Each<unknown>): Generator {
      for (const entry of indexed(items)) yield change(...entry);
    },
    *flatMap(expand: Each<Iterable<unknown>>): Generator {
      for (const entry of indexed(items)) yield* expand(...entry);
    },
    *filter(test: Each<unknown>): Generator {
      for (const entry of indexed(items)) if (test(...entry)) yield entry[0];
    },
    *drop(count: number): Generator {
      for (const [item, index] of indexed(items)) if (index >= count) yield item;
    },
    *take(count: number): Generator {
      for (const [item, index] of indexed(count > 0 ? items : [])) {
        yield item;
        if (index + 1 >= count) return;
      }
    },
    toArray: () => [...items],
    reduce: (...args: Parameters<unknown[]["reduce"]>) => [...items].reduce(...args),
    forEach: (act: Each<void>) => void first((item, index) => void act(item, index)),
    find: (test: Each<unknown>) => first(test)?.[0],
    some: (test: Each<unknown>) => first(test) !== undefined,
    every: (test: Each<unknown>) => first((item, index) => !test(item, index)) === undefined,
  };
}

function setMethods(set: Set<unknown>): object {
  const those = (other: ReadonlySet<unknown>, shared: boolean) =>
    new Set([...set].filter((item) => other.has(item) === shared));
  return {
    union: (other: ReadonlySet<unknown>) => new Set([...set, ...other.keys()]),
    intersection: (other: ReadonlySet<unknown>) => those(other, true),
    difference: (other: ReadonlySet<unknown>) => those(other, false),
    isSubsetOf: (other: ReadonlySet<unknown>) => those(other, false).size === 0,
    isDisjointFrom: (other: ReadonlySet<unknown>) => those(other, true).size === 0,
  };
}

function bytesMethods(bytes: Uint8Array): object {
  return {
    toHex: () => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(""),
    toBase64: () => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")),
  };
}

function fromHex(text: string): Uint8Array {
  if (text.length % 2 || /[^\da-f]/i.test(text)) throw new SyntaxError("not pairs of hex digits");
  return Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

function fromBase64(text: string): Uint8Array {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

function groupBy(items: Iterable<unknown>, keyOf: Each<unknown>): Map<unknown, unknown[]> {
  const groups = new Map<unknown, unknown[]>();
  for (const [item, index] of indexed(items)) {
    const key = keyOf(item, index);
    const group = groups.get(key) ?? [];
    group.push(item);
    groups.set(key, group);
  }
  return groups;
}

function groupInObject(...args: Parameters<typeof groupBy>): object {
  return Object.assign(Object.create(null), Object.fromEntries(groupBy(...args)));
}

function withResolvers(): object {
  const resolvers = {};
  const promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return { promise, ...resolvers };
}

const STATICS = new Map<unknown, object>([
  [Map, { groupBy }],
  [Object, { groupBy: groupInObject }],
  [Promise, { withResolvers }],
  [Uint8Array, { fromHex, fromBase64 }],
]);

const SUPPLIERS: readonly Supplier[] = [
  (value) => STATICS.get(value),
  (value) => value instanceof Uint8Array ? bytesMethods(value) : undefined,
  (value) => value instanceof Set ? setMethods(value) : undefined,
  (value) =>
    Object.prototype.isPrototypeOf.call(ITERATOR, value as object)
      ? iteratorMethods(value as Iterable<unknown>)
      : undefined,
];

/** What stands in for `value`'s newer methods, if anything does. */
export function standInFor(value: unknown): object | undefined {
  for (const supply of SUPPLIERS) {
    const methods = supply(value);
    if (methods) return methods;
  }
}

/** A value of each kind that has a stand-in. */
export function samples(): unknown[] {
  return [...STATICS.keys(), new Uint8Array(), new Set(), [].values()];
}

/** `value` itself, unless it lacks the method and something can stand in for it. */
export function withMethod(value: Record<string, unknown> | undefined, name: string): unknown {
  return value?.[name] === undefined ? standInFor(value) ?? value : value;
}
