import assert from "node:assert/strict";
import { Command, Sequence } from "../dist/index.js";
import { cases as handWritten } from "./libraries/hand-written.js";
import { newState } from "./work.js";

export class Step extends Command {
  async execute() {
    this.context.done++;
  }
}

export class Undoable extends Step {
  async rollback() {
    this.context.done--;
  }
}

class Parent extends Command {
  async execute() {
    for (let count = 0; count < this.context.size; count++) await this.step(Step);
  }
}

export function sequenceOf(length, step = Step) {
  let base = Sequence;
  for (let count = 0; count < length; count++) base = base.step(step);
  return class extends base {};
}

class Double extends Command {
  async execute() {
    this.context.doubled = this.input.number * 2;
  }
}

class Each extends Sequence.each(Double, { inputs: ({ items }) => items, collect: "all" }) {}

class UndoableDouble extends Double {
  async rollback() {
    this.context.doubled = undefined;
  }
}

export class EachUndoable extends Sequence.each(UndoableDouble, {
  inputs: ({ items }) => items,
  collect: "all",
}) {}

const FiveSteps = sequenceOf(5);

async function callChecked(type, context, steps) {
  const command = await type.call(context);
  assert.equal(command.context.done, steps);
  return command;
}

/** Each takes a size, and gives a function that does that much work and gives what it made. */
export const GROWTH = {
  steps: {
    sizes: [100, 1000],
    prepare(size) {
      const type = sequenceOf(size);
      return () => callChecked(type, { done: 0 }, size);
    },
  },
  children: {
    sizes: [10_000, 100_000],
    prepare: (size) => () => callChecked(Parent, { done: 0, size }, size),
  },
  "items of `each`": {
    sizes: [10_000, 100_000],
    prepare(size) {
      const items = Array.from({ length: size }, (_, number) => ({ number }));
      return async () => {
        const command = await Each.call({ items });
        assert.deepEqual(command.context.all[size - 1], { doubled: 2 * (size - 1) });
        return command;
      };
    },
  },
  "concurrent runs": {
    sizes: [1000, 10_000, 100_000],
    prepare: (size) => () =>
      Promise.all(Array.from({ length: size }, () => callChecked(FiveSteps, { done: 0 }, 5))),
  },
  "concurrent runs, hand-written": {
    sizes: [1000, 10_000, 100_000],
    prepare: (size) => () =>
      Promise.all(Array.from({ length: size }, () => handWritten.bare(newState()))),
  },
};
