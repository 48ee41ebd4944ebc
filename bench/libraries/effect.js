import { Context, Effect, Exit, Schedule } from "effect";
import * as work from "../work.js";
import { mappedSteps } from "./hand-written.js";

// Plain combinators, with `onError` to undo: that is quicker than a generator in a scope.

/** Each step chains the rest, and undoes itself if the rest fails. */
function inOrder([{ execute, undo }, ...others]) {
  if (others.length === 0) return execute;
  const rest = inOrder(others);
  const next = undo ? (state) => Effect.onError(rest(state), () => undo(state)) : rest;
  return (state) => Effect.flatMap(execute(state), () => next(state));
}

const lift = (task) => task && ((state) => Effect.tryPromise(() => task(state)));
const lifted = ({ execute, undo }) => ({ execute: lift(execute), undo: lift(undo) });
const running = (program) => (state) => Effect.runPromiseExit(program(state));

const Ledger = Context.Service("Ledger");
export const runWithServices = Effect.runPromiseExitWith(
  Context.make(Ledger, work.services.ledger),
);

export const middleware = (effect) =>
  Effect.map(effect, (value) => {
    work.tally.wrapped++;
    return value;
  });

export const applicationSteps = work.NUMBERS.map((number) => ({
  execute: (state) =>
    Ledger.use((ledger) =>
      Effect.tryPromise(() => ledger.add(work.Input.parse(state), number)),
    ).pipe(
      Effect.map((done) => {
        state.done = done;
        return work.Output.parse(state);
      }),
      middleware,
    ),
  undo: () => Ledger.use((ledger) => Effect.promise(() => ledger.remove(number))),
}));
const application = inOrder(applicationSteps);

const steps = work.steps.map(lifted);

const hookedSteps = steps.map(({ execute }) => ({
  execute: (state) =>
    work.isValid(state) ? Effect.map(execute(state), work.onSuccess) : Effect.fail("invalid"),
}));

function logged(state) {
  const startedAt = performance.now();
  return Effect.onExit(steps[0].execute(state), (exit) =>
    Effect.sync(() => work.log(Exit.isSuccess(exit) ? "success" : "error", startedAt)),
  );
}

const flaky = lift(work.flaky);
const retry = { times: work.ATTEMPTS - 1, schedule: Schedule.exponential(work.DELAY) };
const declines = () =>
  Effect.flatMap(
    Effect.promise(async () => {}),
    () => Effect.fail("declined"),
  );

export const cases = {
  application: (state) => runWithServices(middleware(application(state)), { signal: work.signal }),
  hooks: running(inOrder(hookedSteps)),
  mapped: running(inOrder(mappedSteps.map(lifted))),
  logged: running(logged),
  policies: running((state) => Effect.timeout(Effect.retry(flaky(state), retry), work.TIMEOUT)),
  bare: running(inOrder(steps)),
  halt: running(inOrder(steps.with(3, lifted({ execute: work.throwDeclined })))),
  failure: running(inOrder(steps.with(3, { execute: declines }))),
};

export const read = (exit, state) => ({ ok: Exit.isSuccess(exit), ...state });
