import { nothing, steps, throwDeclined, validated, withFourth } from "../work.js";

/** Runs steps in order, and undoes the finished ones if one throws or gives false. */
export function inOrder(all) {
  return async (state) => {
    let finished = 0;
    try {
      while (finished < all.length && (await all[finished].execute(state)) !== false) finished++;
    } catch {
      // Told by `finished`.
    }
    if (finished === all.length) return true;
    while (finished > 0) await all[--finished].undo(state);
    return false;
  };
}

export const cases = {
  noop: inOrder([{ execute: nothing }]),
  input: inOrder([{ execute: validated }]),
  sequence: inOrder(steps),
  halt: inOrder(withFourth(throwDeclined)),
  failure: inOrder(withFourth(async () => false)),
};

export const read = (returned, state) => ({ ok: returned !== false, ...state });
