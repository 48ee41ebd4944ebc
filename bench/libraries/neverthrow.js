import { err, ResultAsync } from "neverthrow";
import { steps, throwDeclined, withFourth } from "../work.js";
import { applicationSteps, hookedSteps, mappedSteps, wrapped } from "./hand-written.js";

const attempt = (promise) => ResultAsync.fromPromise(promise, (error) => error);

/** A plain `andThen` chain. */
function chain([first, ...others]) {
  return (state) => others.reduce((result, run) => result.andThen(() => run(state)), first(state));
}

/** One `orElse` at the end of the chain undoes the steps that finished. */
function undoable(all) {
  const runs = all.map(toResult);
  return (state) => {
    let finished = 0;
    let result = runs[0](state);
    for (let at = 1; at < runs.length; at++) {
      result = result.andThen(() => {
        finished = at;
        return runs[at](state);
      });
    }
    const undo = async (error) => {
      while (finished > 0) await all[--finished].undo(state);
      return err(error);
    };
    return result.orElse((error) => new ResultAsync(undo(error)));
  };
}

function toResult({ execute, reports }) {
  return reports ? (state) => new ResultAsync(execute(state)) : (state) => attempt(execute(state));
}

export const cases = {
  application: wrapped(undoable(applicationSteps)),
  hooks: chain(hookedSteps.map(toResult)),
  mapped: chain(mappedSteps.map(toResult)),
  bare: chain(steps.map(toResult)),
  halt: undoable(withFourth(throwDeclined)),
  failure: undoable(steps.with(3, { reports: true, execute: async () => err("declined") })),
};

export const read = (result, state) => ({ ok: result.isOk(), ...state });
