import { AsyncLocalStorage } from "node:async_hooks";
import * as work from "../work.js";

const { searchParams } = new URL(import.meta.url);
// The URL of the built package's folder, which may be that of another commit.
const dist = searchParams.get("dist");
const { Command, configure, failure, Sequence } = await import(`${dist}/index.js`);
const { logTo } = await import(`${dist}/inspect.js`);

if (searchParams.has("ambient")) configure({ ambient: new AsyncLocalStorage() });

const applicationSteps = work.NUMBERS.map(
  (number) =>
    class extends Command.with({ input: work.Input, output: work.Output }) {
      async execute() {
        this.context.done = await this.services.ledger.add(this.input, number);
      }

      rollback() {
        return this.services.ledger.remove(number);
      }
    },
);

const hookedSteps = work.NUMBERS.map(
  (number) =>
    class extends Command {
      validate() {
        if (!work.isValid(this.input)) this.errors.add("qty", "must be positive");
      }

      async execute() {
        work.perform(this.context, number);
      }

      onSuccess() {
        work.onSuccess();
      }
    },
);

const mappedSteps = work.NUMBERS.map(
  () =>
    class extends Command {
      async execute() {
        this.context.done = work.withAmount(this.context.done, this.input);
      }
    },
);

const steps = work.NUMBERS.map(
  (number) =>
    class Step extends Command {
      async execute() {
        work.perform(this.context, number);
      }

      async rollback() {
        work.revert(this.context, number);
      }
    },
);

class WithPolicies extends Command.with({
  retry: { attempts: work.ATTEMPTS, delay: work.DELAY },
  timeout: work.TIMEOUT,
}) {
  execute() {
    return work.flaky(this.context);
  }
}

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

function sequenceOf(all, optionsAt = () => undefined) {
  const chain = all.reduce((base, step, at) => base.step(step, optionsAt(at)), Sequence);
  return class extends chain {};
}

const Application = sequenceOf(applicationSteps);
const { services, signal, middleware } = work;
const log = logTo(work.logger);
const calling = (type) => (state) => type.call(state);

export const cases = {
  application: (state) => Application.call(state, { services, signal, use: [middleware] }),
  hooks: calling(sequenceOf(hookedSteps)),
  mapped: calling(sequenceOf(mappedSteps, (at) => ({ input: work.mapping(at + 1) }))),
  logged: calling(class Logged extends steps[0].with({ use: [log] }) {}),
  policies: calling(WithPolicies),
  bare: calling(sequenceOf(steps)),
  halt: calling(sequenceOf(steps.with(3, Halts))),
  failure: calling(sequenceOf(steps.with(3, ReturnsFailure))),
};

export const read = (command) => ({ ok: command.isSuccess(), ...command.context });
