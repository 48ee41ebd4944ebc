import { createHash } from "node:crypto";
import { nameOf, planOf } from "../../command/definition.js";
import type { CommandType } from "../../command/types.js";
import { stagesOf } from "../../compose/stage.js";
import { isStepSlot } from "../stored/record.js";

/** The classes that a queue knows, by the names under which they are stored. */
export class Catalogue {
  readonly #listed = new Map<string, CommandType>();
  /** The listed classes and their steps. A name that two of them share stands for neither. */
  readonly #reachable = new Map<string, CommandType | undefined>();
  readonly #outlines = new Map<CommandType, string>();
  readonly #warnedOf = new Set<string>();

  constructor(commands: readonly CommandType[]) {
    for (const type of commands) {
      const name = nameOf(type);
      if ((this.#listed.get(name) ?? type) !== type) {
        throw new TypeError(
          `createQueue: two commands are named ${name}: give one a static commandName`,
        );
      }
      this.#listed.set(name, type);
    }
    for (const type of new Set(commands.flatMap(withSteps))) {
      const name = nameOf(type);
      this.#reachable.set(name, this.#reachable.has(name) ? undefined : type);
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
    if (this.reachable(name) === type) return true;
    if (!this.#warnedOf.has(name)) warn(unlisted(name));
    this.#warnedOf.add(name);
    return false;
  }

  /** A digest that changes when a checkpoint's positions or branches would mean something else. */
  outlineOf(type: CommandType): string {
    const outline =
      this.#outlines.get(type) ??
      createHash("sha256")
        .update(JSON.stringify(outlineOf(type)))
        .digest("hex")
        .slice(0, 16);
    this.#outlines.set(type, outline);
    return outline;
  }
}

export function unlisted(name: string): Error {
  return new Error(
    `${name} cannot be rolled back by another worker: list it in the queue's commands, under a name of its own`,
  );
}

function withSteps(type: CommandType): CommandType[] {
  return [type, ...(stagesOf(type) ?? []).flatMap(({ types }) => types.flatMap(withSteps))];
}

/** Part of the stored format: a change here refuses every checkpoint in flight. */
function outlineOf(type: CommandType): unknown {
  const stages = stagesOf(type);
  if (!stages) return nameOf(type);
  const { transactional, retry, timesOut } = planOf(type);
  const steps = stages.map(({ kind, types, arms = [], key: own }) => [
    kind,
    ...types.map(outlineOf),
    ...arms.map(({ key, type: arm }) => [key, Boolean(arm)]),
    ...(own === undefined ? [] : [{ key: typeof own === "function" || String(own) }]),
  ]);
  return [nameOf(type), transactional, Boolean(retry), timesOut, steps];
}

/** The class of the step in a slot such as `3` or `3.1`. A child called by hand has none. */
export function typeInSlot(sequence: CommandType, slot: string): CommandType | undefined {
  if (!isStepSlot(slot)) return undefined;
  const [position = 0, member = 1] = slot.split(".").map(Number);
  return stagesOf(sequence)?.[position - 1]?.typeOf(member);
}
