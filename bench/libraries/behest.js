import { Command, failure, Sequence } from "../../dist/index.js";
import { Order, perform, revert } from "../work.js";

class Noop extends Command {
  async execute() {}
}

class Validated extends Command.with({ input: Order }) {
  async execute() {
    perform(this.context, this.input.qty);
  }
}

const steps = [1, 2, 3, 4, 5].map(
  (number) =>
    class extends Command {
      async execute() {
        perform(this.context, number);
      }

      async rollback() {
        revert(this.context, number);
      }
    },
);

class Halts extends Command {
  async execute() {
    this.fail("declined");
  }
}

class ReturnsFailure extends Command {
  async execute() {
    return failure("declined");
  }
}

const sequenceOf = (all) => class extends all.reduce((base, step) => base.step(step), Sequence) {};
const calling = (type) => (state) => type.call(state);

export const cases = {
  noop: calling(Noop),
  input: calling(Validated),
  sequence: calling(sequenceOf(steps)),
  halt: calling(sequenceOf(steps.with(3, Halts))),
  failure: calling(sequenceOf(steps.with(3, ReturnsFailure))),
};

export const read = (command) => ({ ok: command.isSuccess(), ...command.context });
