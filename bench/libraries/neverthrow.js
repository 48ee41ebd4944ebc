import { err, ResultAsync } from "neverthrow";
import { nothing, steps, throwDeclined, validated, withFourth } from "../work.js";

const attempt = (promise) => ResultAsync.fromPromise(promise, (error) => error);

/** Each step chains the rest, and undoes itself if the rest fails. */
function inOrder([step, ...others]) {
  const rest = others.length > 0 ? inOrder(others) : undefined;
  return (state) => {
    const first = step.reports
      ? new ResultAsync(step.execute(state))
      : attempt(step.execute(state));
    if (!rest) return first;
    const undo = (error) => attempt(step.undo(state)).andThen(() => err(error));
    return first.andThen(() => rest(state).orElse(undo));
  };
}

export const cases = {
  noop: () => attempt(nothing()),
  input: (state) => attempt(validated(state)),
  sequence: inOrder(steps),
  halt: inOrder(withFourth(throwDeclined)),
  failure: inOrder(steps.with(3, { reports: true, execute: async () => err("declined") })),
};

export const read = (result, state) => ({ ok: result.isOk(), ...state });
