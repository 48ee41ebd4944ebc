/**
 * Compile errors that a program opts into. They change nothing at run time. Turn them on with
 * `declare module "behest" { interface Checks { strict: true } }`.
 */
// biome-ignore lint/suspicious/noEmptyInterface: users fill it
export interface Checks {}

/** The compiler settles this once, so a check behind it costs nothing while it is off. */
export type IsStrict = Checks extends { strict: true } ? true : false;
