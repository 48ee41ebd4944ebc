// What the compiler learns of a context from a condition or a choice by key. Nothing here runs.

/** The keys that any member of `Has` has. */
export type KeyIn<Has> = Has extends unknown ? keyof Has & string : never;

/** What reading `Key` may give. */
export type ValueAt<Has, Key> = Has extends unknown
  ? Key extends keyof Has
    ? Has[Key]
    : undefined
  : never;

/** The members of `Has` that may hold one of `Values` under `Key`, as they are when they do. */
export type Where<Has, Key extends string, Values> = Has extends unknown
  ? [ValueAt<Has, Key> & Values] extends [never]
    ? never
    : undefined extends Values
      ? Has
      : Has & Record<Key, Values>
  : never;

type Falsy = false | 0 | 0n | "" | null | undefined;

/** `Has` behind the options `if` and `unless`. Only a key tells anything: a function does not. */
export type Admitted<Has, If, Unless> = If | Unless extends undefined
  ? Has
  : WhereFalsy<WhereTruthy<Has, If>, Unless>;

type WhereTruthy<Has, Key> =
  Key extends KeyIn<Has> ? Where<Has, Key, NonNullable<Exclude<ValueAt<Has, Key>, Falsy>>> : Has;

type WhereFalsy<Has, Key> = Key extends KeyIn<Has> ? Where<Has, Key, Falsy> : Has;

/**
 * Infers the options `if` and `unless`, and demands nothing. A key is known before the compiler
 * looks into the functions beside it, so their parameters can depend on it.
 */
export type NotingKeys<If, Unless> = [If | Unless] extends [never]
  ? { if: If } & { unless: Unless }
  : unknown;
