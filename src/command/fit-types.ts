import type { Constructor, Empty } from "./shapes.js";

// How the compiler says why something does not fit. Nothing here runs.

/** What an argument is intersected with when it does not fit, so that the compile error says why. */
export interface Problem<Why extends string> {
  readonly problem: Why;
}

/** A `Problem`, or no demand at all if `Why` is `never`, or `any` after an earlier error. */
export type Refusing<Why> = [Why] extends [never]
  ? unknown
  : 0 extends 1 & Why
    ? unknown
    : Problem<Why & string>;

/** A key as it is written in a message. */
export type Name<Key> = Key extends string | number ? `${Key}` : "a symbol";

/** Without its index signatures, among which the named keys of a loose object would be lost. */
export type Named<Type> = Type extends unknown
  ? string extends keyof Type
    ? {
        [Key in keyof Type as string extends Key
          ? never
          : number extends Key
            ? never
            : Key]: Type[Key];
      }
    : Type
  : never;

/** Whether `Type` has `Key`, and not as an optional one. */
export type IsCertain<Type, Key> = Key extends keyof Type
  ? Empty extends Pick<Type, Key>
    ? false
    : true
  : false;

/** Each key of `Needs` that `Has` lacks or holds as something else, in words. */
export type Shortfall<Has, Needs> = Needs extends unknown
  ? Has extends Needs
    ? never
    : {
        [Key in keyof Needs]-?: [IsCertain<Needs, Key>, IsCertain<Has, Key>] extends [true, false]
          ? Name<Key>
          : Key extends keyof Has
            ? [Has[Key]] extends [Needs[Key]]
              ? never
              : `${Name<Key>} of another type`
            : never;
      }[keyof Needs]
  : never;

/** Why the library could not make an instance of `Type`, which it does with the context alone. */
export type ClassProblems<Type> =
  Type extends Constructor<[context: never]>
    ? never
    : Type extends Constructor<infer Taken>
      ? ArgumentProblems<Taken>
      : Type extends (...args: never[]) => unknown
        ? "a function is no command class: use .compute"
        : never;

type ArgumentProblems<Taken> = Taken extends [unknown, infer Second, ...unknown[]]
  ? undefined extends Second
    ? never
    : "its constructor needs a second argument: use this.services"
  : never;

/**
 * Refuses what cannot be run as a command. Where `Type` is a type parameter, a bare conditional
 * type would stay open and refuse everything. Read through an index, it goes by the constraint.
 */
export type Runnable<Type> = (Type extends unknown
  ? { check: Refusing<ClassProblems<Type>> }
  : never)["check"];
