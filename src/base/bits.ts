/** Words of flags, by a table of their names and bits. */

type FlagTable = Readonly<Record<string, number>>;

/** The names of the bits that are set, in the table's order. */
export function flagNames(table: FlagTable, bits: number): string[] {
  return Object.keys(table).filter((name) => bits & table[name]);
}

export function bitsOf(table: FlagTable, set: Readonly<Record<string, boolean>>): number {
  return Object.entries(table).reduce((bits, [name, bit]) => set[name] ? bits | bit : bits, 0);
}
