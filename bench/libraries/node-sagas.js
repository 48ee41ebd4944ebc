import { SagaBuilder } from "node-sagas";
import { nothing, steps, throwDeclined, validated, withFourth } from "../work.js";

/** A saga keeps the state of one run, so each run builds its own. */
function inOrder(all) {
  return (state) => {
    const builder = new SagaBuilder();
    for (const { execute, undo } of all) builder.step().invoke(execute).withCompensation(undo);
    return builder.build().execute(state);
  };
}

const halting = inOrder(withFourth(throwDeclined));

// A step can fail only by throwing, so there is no `failure` case.
export const cases = {
  noop: inOrder([{ execute: nothing }]),
  input: inOrder([{ execute: validated }]),
  sequence: inOrder(steps),
  halt: (state) => halting(state).catch(() => false),
};

export { read } from "./floor.js";
