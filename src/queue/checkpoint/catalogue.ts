import { nameOf, variantOf } from "../../command/definition.js";
import type { CommandType } from "../../command/types.js";
import { stagesOf } from "../../compose/stage.js";
import { outlineOf } from "../stored/format-2.js";
import type { Stages } from "../stored/history.js";
import { isStepSlot } from "../stored/record.js";
import { fits } from "./ties.js";

/** The classes that a queue knows, by the names under which they are stored. */
export class Catalogue {
  readonly #listed = new Map<string, CommandType>();
  /** The listed classes and their steps. A name that two of them share stands for neither. */
  readonly #reachable = new Map<string, CommandType | undefined>();
  readonly #earlier: readonly CommandType[];
  readonly #warnedOf = new Set<string>();

  constructor(commands: readonly CommandType[], earlier: readonly CommandType[] = []) {
    this.#earlier = [...earlier];
    for (const type of commands) {
      const name = nameOf(type);
      if ((this.#listed.get(name) ?? type) !== type) {
        throw new TypeError(
          `createQueue: two commands are named ${name}: give one a static commandName`,
        );
      }
      this.#listed.set(name, type);
    }
    for (const type of new Set(commands.flatMap(withSteps).map(withoutOptions))) {
      const name = nameOf(type);
      this.#reachable.set(name, this.#reachable.has(name) ? undefined : type);
    }
    for (const type of earlier.flatMap(withSteps).map(withoutOptions)) {
      if (!this.#reachable.has(nameOf(type))) this.#reachable.set(nameOf(type), type);
    }
  }

  /** A class that may run as a job. */
  listed(name: string): CommandType | undefined {
    return this.#listed.get(name);
  }

  /** A class that a step may have called, and whose `rollback()` may be needed. */
  reachable(name: string): CommandType | undefined {
    return this.#reachable.get(name);
  }

  /** Whether another worker would find this class by its name. If not, it warns, the first time. */
  finds(type: CommandType, warn: (error: Error) => void): boolean {
    const name = nameOf(type);
    if (this.reachable(name) === withoutOptions(type)) return true;
    if (!this.#warnedOf.has(name)) warn(unlisted(name));
    this.#warnedOf.add(name);
    return false;
  }

  /** The first class of a job's name that has the stages which the job has begun; else why none. */
  classFor(
    name: string,
    { begun, outline }: Pick<Stages, "begun" | "outline">,
  ): CommandType | string {
    const versions = [
      this.#listed.get(name) ?? [],
      this.#earlier.filter((type) => nameOf(type) === name),
    ].flat();
    if (versions.length === 0) return `${name} is not among this worker's commands`;
    const isFit = (type: CommandType): boolean =>
      begun.size > 0 ? fits(type, begun) : outline === undefined || outline === outlineOf(type);
    return versions.find(isFit) ?? `the steps of ${name} have changed since it began them`;
  }
}

export function unlisted(name: string): Error {
  return new Error(
    `${name} cannot be rolled back by another worker: list it in the queue's commands, under a name of its own`,
  );
}

/** A bare `X.with(options)` has the `rollback()` of `X`, unless it changes when that runs. */
function withoutOptions(type: CommandType): CommandType {
  const [base, options] = variantOf(type) ?? [];
  return base && options?.rollbackIfUnsure === undefined ? withoutOptions(base) : type;
}

function withSteps(type: CommandType): CommandType[] {
  return [type, ...(stagesOf(type) ?? []).flatMap(({ types }) => types.flatMap(withSteps))];
}

/** The class of the step in a slot such as `3` or `3.1`. A child called by hand has none. */
export function typeInSlot(sequence: CommandType, slot: string): CommandType | undefined {
  if (!isStepSlot(slot)) return undefined;
  const [position = 0, member = 1] = slot.split(".").map(Number);
  return stagesOf(sequence)?.[position - 1]?.typeOf(member);
}
