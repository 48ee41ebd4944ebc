import { Effect, Exit } from "effect";
import { nothing, steps, throwDeclined, validated, withFourth } from "../work.js";

// Undoing follows the resource-management pattern of Effect's docs: acquireRelease in a scope.

const undoable = ({ execute, undo }, state) =>
  Effect.acquireRelease(
    Effect.tryPromise(() => execute(state)),
    (_, exit) => (Exit.isFailure(exit) ? Effect.promise(() => undo(state)) : Effect.void),
  );

const declines = (state, { execute }) =>
  Effect.flatMap(
    Effect.promise(() => execute(state)),
    () => Effect.fail("declined"),
  );

function inOrder(all, declining) {
  const program = Effect.fnUntraced(function* (state) {
    for (const step of all)
      yield* step === declining ? declines(state, step) : undoable(step, state);
  });
  return (state) => Effect.runPromiseExit(Effect.scoped(program(state)));
}

function single(execute) {
  const program = Effect.fnUntraced(function* (state) {
    yield* Effect.tryPromise(() => execute(state));
  });
  return (state) => Effect.runPromiseExit(program(state));
}

const withFailure = withFourth(nothing);

export const cases = {
  noop: single(nothing),
  input: single(validated),
  sequence: inOrder(steps),
  halt: inOrder(withFourth(throwDeclined)),
  failure: inOrder(withFailure, withFailure[3]),
};

export const read = (exit, state) => ({ ok: Exit.isSuccess(exit), ...state });
