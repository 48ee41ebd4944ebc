import { Command, configure } from "behest";

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** A command class with a name, a body and, optionally, options and methods. */
export function command(name, execute = () => {}, options = {}, methods = {}) {
  class Made extends Command.with(options) {
    static commandName = name;
    execute() {
      return execute.call(this, this);
    }
  }
  Object.assign(Made.prototype, methods);
  return Made;
}

/** A log, and a maker of commands that write `name` to it when they finish and `-name` when undone. */
export function logged() {
  const log = [];
  const step = (name, execute = () => {}, options = {}, methods = {}) =>
    command(
      name,
      async (self) => {
        const result = await execute(self);
        log.push(name);
        return result;
      },
      options,
      { rollback: () => void log.push(`-${name}`), ...methods },
    );
  return { log, step };
}

export const Fails = command("Fails", (self) => self.fail("no"));

export const throwing = (thrown, options = {}) =>
  command(
    "Throws",
    () => {
      throw thrown;
    },
    options,
  );

/** Collects the suppressed errors, which would otherwise go to the console. */
export function suppressed() {
  const all = [];
  configure({ onSuppressedError: (entry) => all.push(entry) });
  return all;
}

export const aborted = (signal) =>
  new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener("abort", resolve, { once: true }),
  );
