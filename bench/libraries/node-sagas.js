import { SagaBuilder } from "node-sagas";
import { steps, throwDeclined, withFourth } from "../work.js";
import { applicationSteps, hookedSteps, mappedSteps, wrapped } from "./hand-written.js";

/** A saga keeps the state of one run, so each run builds its own. */
function inOrder(all) {
  return (state) => {
    const builder = new SagaBuilder();
    for (const { execute, undo } of all) builder.step().invoke(execute).withCompensation(undo);
    return builder
      .build()
      .execute(state)
      .catch(() => false);
  };
}

// A saga also compensates the step that threw, so each undo first looks whether its step finished.
const guardedSteps = applicationSteps.map(({ execute, undo }, at) => ({
  execute,
  undo: (state) => state.done >= 10 ** at && undo(state),
}));

// A step can fail only by throwing, so there is no `failure` case.
export const cases = {
  application: wrapped(inOrder(guardedSteps)),
  hooks: inOrder(hookedSteps),
  mapped: inOrder(mappedSteps),
  bare: inOrder(steps),
  halt: inOrder(withFourth(throwDeclined)),
};

export { read } from "./hand-written.js";
