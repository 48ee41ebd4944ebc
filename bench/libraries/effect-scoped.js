import { Effect, Exit } from "effect";
import { signal } from "../work.js";
import { applicationSteps, middleware, runWithServices } from "./effect.js";

// The resource-management pattern of Effect's docs: a generator, with `acquireRelease` in a scope.

const program = Effect.fnUntraced(function* (state) {
  for (const { execute, undo } of applicationSteps) {
    yield* Effect.acquireRelease(execute(state), (_, exit) =>
      Exit.isFailure(exit) ? undo() : Effect.void,
    );
  }
});

export const cases = {
  application: (state) => runWithServices(middleware(Effect.scoped(program(state))), { signal }),
};

export { read } from "./effect.js";
