import { Fault, faultClasses, named } from "./fault.js";

export type OwnFaults = typeof faultClasses;

/** The faults made from some command's own classes, as opposed to the shared ones. */
const OWN = Symbol();

/**
 * The fault classes of one command class: `ChargeCard.Failure` and its kin. A fault can extend
 * only one class, so `instanceof` is answered by asking whose fault it is. That also makes it an
 * instance of `ChargeCard.Fault`, and of the classes of the commands that `ChargeCard` extends.
 */
export function ownFaults(commandClass: { prototype: object }, name: string): OwnFaults {
  const own = <Class extends typeof Fault>(shared: Class, suffix: string): Class => {
    class Own extends (shared as typeof Fault) {
      static override [Symbol.hasInstance](value: unknown): boolean {
        return (
          value instanceof Fault &&
          value instanceof shared &&
          OWN in value &&
          Object.prototype.isPrototypeOf.call(commandClass.prototype, value.command)
        );
      }
    }
    Object.defineProperty(Own.prototype, OWN, { value: true });
    return named(Own as Class, `${name}.${suffix}`);
  };
  return {
    noop: own(faultClasses.noop, "Noop"),
    invalid: own(faultClasses.invalid, "Invalid"),
    failure: own(faultClasses.failure, "Failure"),
    error: own(faultClasses.error, "Error"),
    any: own(faultClasses.any, "Fault"),
  };
}
