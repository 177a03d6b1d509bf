/** PLACEHOLDER. The table of drivers. */

export {};
