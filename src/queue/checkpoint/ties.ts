import { createHash } from "node:crypto";
import { nameOf, planOf } from "../../command/definition.js";
import type { StepSettings } from "../../command/steps.js";
import type { CommandType } from "../../command/types.js";
import { positionOf } from "../../compose/position.js";
import { type Stage, stagesOf } from "../../compose/stage.js";
import type { Execution } from "../../execution/execution.js";
import { outlineOf } from "../stored/format-2.js";
import type { Stages } from "../stored/history.js";
import type { Tie } from "../stored/log.js";
import { isStepSlot } from "../stored/record.js";
import type { Checkpoint } from "./checkpoint.js";
import type { JobInput } from "./host.js";
import type { Records } from "./records.js";

// A job is tied to the stages that it has begun. A stage's place is a path of numbers such as
// `/2.1/3`, in which all the items of a loop are one. Places and signatures are stored.

/** After a loop's place, it stands for the key under which the loop collects. */
const LIST = ">";

/** Stores each stage of a run once, when it is begun. */
export class Ties {
  readonly #tied: Set<string>;
  /** For each sequence, its place, and the same as its steps' keys have it. */
  readonly #places = new WeakMap<Execution, readonly [place: string, keyPlace: string]>();

  constructor(
    private readonly stages: Stages,
    private readonly records: Records,
  ) {
    this.#tied = new Set(stages.begun.keys());
  }

  /** The stage that a step belongs to, or the root's own class. */
  tieStep({ place: { parent, slot }, plan }: Execution): void {
    if (parent) this.tieStage(parent, Number.parseInt(slot, 10) - 1);
    else if (!this.#tied.has("")) this.#add(["", digestOf(shapeOf(plan.type as CommandType))]);
  }

  tieStage(sequence: Execution, at: number): void {
    const all = stagesOf(sequence.plan.type) ?? [];
    const [place, keyPlace] = this.#placeOf(sequence);
    const stage = all[at];
    if (!stage || this.#tied.has(`${place}/${at + 1}`)) return;
    const number = this.#numbersIn(sequence)?.[at] ?? at + 1;
    const identity = identitiesOf(all)[at] as string;
    this.#add([`${place}/${at + 1}`, signatureOf(stage), `${keyPlace}/${number}`, identity]);
    if (stage.kind === "each") this.#add([`${place}/${at + 1}${LIST}`, digestOf([stage.collect])]);
  }

  /** In a job that has started anew on other steps, gives a sequence the numbers for its keys. */
  number(sequence: Execution): void {
    positionOf(sequence).renumber(this.#numbersIn(sequence));
  }

  #add(tie: Tie): void {
    this.#tied.add(tie[0]);
    this.records.tie([tie]);
  }

  #numbersIn(sequence: Execution): string[] | undefined {
    if (!this.stages.hasStartedAnew) return undefined;
    const prefix = `${this.#placeOf(sequence)[1]}/`;
    const owners = new Map<string, string>();
    for (const [keyPlace, identity] of this.stages.owners) {
      const number = keyPlace.slice(prefix.length);
      if (keyPlace.startsWith(prefix) && !number.includes("/")) owners.set(number, identity);
    }
    return keyNumbers(identitiesOf(stagesOf(sequence.plan.type) ?? []), owners);
  }

  #placeOf(sequence: Execution): readonly [string, string] {
    const { parent, slot } = sequence.place;
    if (!parent) return ["", ""];
    let places = this.#places.get(sequence);
    if (!places) {
      const [place, keyPlace] = this.#placeOf(parent);
      const [number = 0, member] = slot.split(".").map(Number);
      const isLoop = stagesOf(parent.plan.type)?.[number - 1]?.kind === "each";
      const tail = member && !isLoop ? `.${member}` : "";
      const keyNumber = this.#numbersIn(parent)?.[number - 1] ?? number;
      places = [`${place}/${number}${tail}`, `${keyPlace}/${keyNumber}${tail}`];
      this.#places.set(sequence, places);
    }
    return places;
  }
}

/**
 * The number in each stage's keys, given who has had each number. A stage that has moved takes its
 * own along, where it can be told for certain. No stage takes another's.
 */
function keyNumbers(
  identities: readonly string[],
  owners: Map<string, string>,
): string[] | undefined {
  const withoutCount = (identity = ""): string => identity.replace(/\/\d+$/, "");
  const isInPlace = [...owners].every(
    ([number, owner]) => withoutCount(identities[Number(number) - 1]) === withoutCount(owner),
  );
  if (isInPlace) return undefined;
  return identities.map((identity, at) => {
    let number = [...owners].find(([, owner]) => owner === identity)?.[0];
    if (number) return number;
    for (number = `${at + 1}`; owners.has(number); ) number += "+";
    return number;
  });
}

/** Who had each place among the keys, in a job of an earlier format whose steps have changed. */
export function ownersInOldFormat({ type, stages }: JobInput, { commands }: Checkpoint): Tie[] {
  if (stages.begun.size > 0 || (stages.outline ?? outlineOf(type)) === outlineOf(type)) return [];
  const paths = new Map([[1, ""]]);
  const owners = new Map<string, string>();
  for (const { index, parent = 0, slot = "#", name } of [...commands.values()].sort(
    (a, b) => a.index - b.index,
  )) {
    const above = paths.get(parent);
    if (above === undefined || !isStepSlot(slot)) continue;
    paths.set(index, `${above}/${slot}`);
    const identity = `${digestOf([slot.includes(".") ? "" : "step", [name]])}#1/1`;
    // A loop's items are one place, and that format does not say which groups are loops.
    for (const path of [above, above.replace(/\.\d+/g, "")])
      owners.set(`${path}/${Number.parseInt(slot, 10)}`, identity);
  }
  return [...owners].map(([keyPlace, identity]) => [keyPlace, "", keyPlace, identity]);
}

/** Whether a class has all the stages that a job has begun. */
export function fits(type: CommandType, begun: Stages["begun"]): boolean {
  return [...begun].every(([place, signature]) => signatureAt(type, place) === signature);
}

function signatureAt(root: CommandType, place: string): string | undefined {
  let type: CommandType | undefined = root;
  let stage: Stage | undefined;
  for (const part of place.replace(LIST, "").split("/").slice(1)) {
    const [number = 0, member = 1] = part.split(".").map(Number);
    stage = type && stagesOf(type)?.[number - 1];
    type = stage?.typeOf(member);
  }
  if (place.endsWith(LIST)) return digestOf([stage?.collect]);
  return place ? stage && signatureOf(stage) : digestOf(shapeOf(root));
}

const signatures = new WeakMap<Stage, string>();
const identities = new WeakMap<readonly Stage[], string[]>();

/** Changes when a record of the stage, or a key under it, would mean something else. */
function signatureOf(stage: Stage): string {
  let signature = signatures.get(stage);
  if (!signature) {
    const {
      kind,
      types,
      arms = [],
      key,
      output = {},
    } = stage as Stage & Pick<StepSettings, "output">;
    signature = digestOf([
      kind,
      types.map(shapeOf),
      arms.map((arm) => [arm.key, Boolean(arm.type)]),
      typeof key === "function" || key?.toString(),
      Object.entries(output).sort(),
    ]);
    signatures.set(stage, signature);
  }
  return signature;
}

/** A policy that takes a branch changes what a sequence's record means. A transaction begins whole. */
function shapeOf(type: CommandType): unknown {
  const stages = stagesOf(type);
  if (!stages) return nameOf(type);
  const { transactional, retry, timesOut } = planOf(type);
  return [nameOf(type), Boolean(retry), timesOut, transactional && stages.map(signatureOf)];
}

/** What each stage runs, and which it is of how many that run the same. */
function identitiesOf(stages: readonly Stage[]): string[] {
  let all = identities.get(stages);
  if (!all) {
    const names = stages.map(({ kind, types }) => digestOf([kind, types.map(nameOf)]));
    const counts = new Map<string, number>();
    const nths = names.map((name) => counts.set(name, (counts.get(name) ?? 0) + 1).get(name));
    all = names.map((name, at) => `${name}#${nths[at]}/${counts.get(name)}`);
    identities.set(stages, all);
  }
  return all;
}

function digestOf(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("base64url").slice(0, 11);
}
