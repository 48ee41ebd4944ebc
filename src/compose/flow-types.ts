import type { IsCertain, Name, Named, Shortfall } from "../command/fit-types.js";
import type { DataOf, Empty, Flat, NeedsOf, Over, Shape } from "../command/shapes.js";

// How the compiler follows the context from step to step. Nothing here runs.

export interface Flow extends Shape {
  /** What the next step finds in the context. */
  has: unknown;
  /** With no declared input, a sequence takes its steps' unmet needs as its own. */
  open: boolean;
  /** Past a `stopIf`, no output is certain to the caller. */
  stopped: boolean;
  /** What the user's own base classes have added to the instance. */
  own: unknown;
  /** The output keys that no schema names. */
  unchecked: unknown;
}

export interface InitialFlow<Input, Output> {
  needs: Input;
  holds: Input;
  gives: Output;
  has: Input;
  open: keyof Input extends never ? true : false;
  stopped: false;
  own: unknown;
  unchecked: keyof Output;
}

/** `Sequence` itself is read without its arguments, and so has only their constraint. */
export type FlowOf<Instance> =
  Flow extends DataOf<Instance> ? InitialFlow<Empty, Empty> : Extract<DataOf<Instance>, Flow>;

// Each step's types are rebuilt from a union of entries. Mapping over the last step's types would
// nest them, and the compiler gives up at a depth of about fifty.

type Entry = [key: PropertyKey, value: unknown, certain: boolean];

/** The entries for these keys. Only one that may be `undefined` can be optional, which is quick to ask. */
type Entries<Type, Key extends keyof Type> = Key extends unknown
  ? undefined extends Type[Key]
    ? Triple<Key, Type[Key], IsCertain<Type, Key>>
    : [Key, Type[Key], true]
  : never;

/** A tuple of finished types. Written in place, one with a named type in it would hold its sources. */
type Triple<Key, Value, Certain> = [[Key, Value, Certain]][0];

/** Most contexts have no optional key, and then one pass will do. */
type FromEntries<All> = [All] extends [infer Each extends Entry]
  ? Each[2] extends true
    ? Flat<{ [One in Each as One[0]]: One[1] }>
    : Flat<
        { [One in Each as One[2] extends true ? One[0] : never]: One[1] } & {
          [One in Each as One[2] extends true ? never : One[0]]?: One[1];
        }
      >
  : never;

/** The same type with no tie to its schema, which the compiler would work out anew at each step. */
export type Rebuilt<Type> = Type extends unknown
  ? keyof Type extends never
    ? Type
    : string extends keyof Type
      ? Type
      : FromEntries<Entries<Type, keyof Type>>
  : never;

/** `Before`, once a step has written `Written` for certain or perhaps. */
export type After<Before, Written, Certain extends boolean> = Before extends unknown
  ? Written extends unknown
    ? OneAfter<Named<Before>, Named<Written>, Certain>
    : never
  : never;

type OneAfter<Before, Written, Certain extends boolean> = keyof Written extends never
  ? Before
  : FromEntries<
      | Entries<Before, Exclude<keyof Before, keyof Written>>
      | {
          [Key in keyof Written]-?: [Certain, IsCertain<Written, Key>] extends [true, true]
            ? [Key, Written[Key], true]
            : Key extends keyof Before
              ? [Key, Before[Key] | Required<Written>[Key], IsCertain<Before, Key>]
              : [Key, Written[Key], false];
        }[keyof Written]
    >;

/** One type for all the members of a union: what every one has is certain, and the rest optional. */
export type Common<Union> = FromEntries<
  KeyOfAny<Union> extends infer Key
    ? Key extends PropertyKey
      ? [Key, ValueOfAny<Union, Key>, false extends IsCertainInEach<Union, Key> ? false : true]
      : never
    : never
>;

export type KeyOfAny<Union> = Union extends unknown ? keyof Union : never;

type ValueOfAny<Union, Key> = Union extends unknown ? Required<Union>[Key & keyof Union] : never;

type IsCertainInEach<Union, Key> = Union extends unknown ? IsCertain<Union, Key> : never;

/** `First`, and `Second` too. Like `After`, it takes the members of a union one by one. */
export type Demanding<First, Second> = First extends unknown
  ? Second extends unknown
    ? keyof Second extends never
      ? First
      : OneDemanding<Named<First>, Second>
    : never
  : never;

type OneDemanding<First, Second> = FromEntries<
  | Entries<First, Exclude<keyof First, keyof Second>>
  | {
      [Key in keyof Second]-?: Key extends keyof First
        ? [
            Key,
            First[Key] & Second[Key],
            true extends IsCertain<First, Key> | IsCertain<Second, Key> ? true : false,
          ]
        : [Key, Second[Key], IsCertain<Second, Key>];
    }[keyof Second]
>;

/** The needs that an open sequence hands on to its caller: those that no step is sure to meet. */
export type Unmet<Data extends Flow, Needs> = Data["open"] extends true
  ? {
      [Key in keyof Needs as Key extends keyof Data["gives"]
        ? IsCertain<Data["has"], Key> extends true
          ? never
          : Key
        : Key]: Needs[Key];
    }
  : Empty;

/** What a step finds, given that the caller has supplied the unmet needs. */
export type Supplied<Data extends Flow, Needs> = Demanding<Data["has"], Unmet<Data, Needs>>;

type Problems<Has, Needs> = `needs ${Shortfall<Has, Needs>}`;

/** In an open sequence, the keys that an earlier step needs or gives as something else. */
type Clashes<Data extends Flow, Needs> = {
  [Key in keyof Needs & keyof Data["has"]]: (
    Key extends keyof Data["gives"]
      ? [Required<Data["has"]>[Key]] extends [Needs[Key]]
        ? false
        : true
      : [NonNullable<Data["has"][Key] & Needs[Key]>] extends [never]
        ? true
        : false
  ) extends true
    ? `needs ${Name<Key>} of another type`
    : never;
}[keyof Needs & keyof Data["has"]];

export type Without<Needs, Mapped> = keyof Mapped extends never
  ? Needs
  : Needs extends unknown
    ? Omit<Needs, keyof Mapped>
    : never;

type AllProblems<Data extends Flow, Needs, Mapped> = Data["open"] extends true
  ?
      | Clashes<Data, Without<Needs, Mapped>>
      | Problems<Mapped, Pick<Needs, keyof Mapped & keyof Needs>>
  : (keyof Mapped extends never ? Data["has"] : Over<Data["has"], Mapped>) extends infer Has
    ? [Has] extends [Needs]
      ? never
      : Problems<Has, Needs>
    : never;

/** Why `Step` cannot come next in a flow, with `Mapped` as its `input`; `never` if it can. */
export type StepProblems<Data extends Flow, Step, Mapped> = AllProblems<
  Data,
  Named<NeedsOf<Step>>,
  Mapped
>;

/**
 * A flow as the arm for `Chosen` finds it. Where the context is a union, and `Key` is the type of
 * the key that tells its members apart, that key is taken to be what was selected.
 */
export type Narrowed<Data extends Flow, Key, Chosen, Tag = TagOf<Data["has"], Key>> = [
  Tag,
] extends [never]
  ? Data
  : Omit<Data, "has"> & Flow & { has: Tagged<Data["has"], Tag, Chosen> };

/** A boolean is more often computed than read, and `string` tells nothing apart. */
type TagOf<Has, Key> = [Key] extends [boolean]
  ? never
  : string extends Key
    ? never
    : KeysOfType<Has, keyof Has, Key>;

type KeysOfType<Has, Each extends keyof Has, Type> = Each extends unknown
  ? [Has[Each], Type] extends [Type, Has[Each]]
    ? Each
    : never
  : never;

type Tagged<Has, Tag, Chosen> = Has extends unknown
  ? [Name<Has[Tag & keyof Has]> & Chosen] extends [never]
    ? never
    : Has
  : never;
