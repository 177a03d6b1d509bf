/**
 * A map for a few entries that come and go all the time, in the order of their insertion.
 *
 * A `Map` or a `Set` leaves a pointer to its new table in each that it outgrows by deletions. Once one
 * of them is in V8's old generation, all later tables and their entries follow it there, and only a
 * full collection, which holds the thread for milliseconds, frees them.
 */
export class ShortMap<Key, Value> {
  readonly #keys: Key[] = [];
  readonly #values: Value[] = [];

  get keys(): readonly Key[] {
    return this.#keys;
  }

  has(key: Key): boolean {
    return this.#keys.includes(key);
  }

  get(key: Key): Value | undefined {
    const index = this.#keys.indexOf(key);
    return index < 0 ? undefined : this.#values[index];
  }

  /** For a key that it does not have. */
  add(key: Key, value: Value): void {
    this.#keys.push(key);
    this.#values.push(value);
  }

  delete(key: Key): boolean {
    const index = this.#keys.indexOf(key);
    if (index < 0) return false;
    this.#keys.splice(index, 1);
    this.#values.splice(index, 1);
    return true;
  }
}
