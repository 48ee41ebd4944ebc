import { Command, type Plain, Sequence, toPlain } from "behest";
import { logTo } from "behest/inspect";
import type { Job, Outcome } from "behest/queue";
import { expectTypeOf, test } from "vitest";
import winston from "winston";
import { z } from "zod";

class Charge extends Command.with({
  output: z.object({ chargeId: z.string() }),
  failures: { declined: z.object({}), overLimit: z.object({ limit: z.number() }) },
}) {
  execute() {
    return 1;
  }
}
class Typed extends Command<object, { secret: string }> {
  execute() {}
}
class Pay extends Sequence.step(Charge) {}

const code = () => 500;

test("toPlain narrows by status and reason", async () => {
  const plain = toPlain(await Charge.call());
  expectTypeOf(plain).toExtend<Plain<Charge>>();
  expectTypeOf<Plain<Charge>>().toExtend<typeof plain>();
  if (plain.status === "success") {
    expectTypeOf(plain.output).toEqualTypeOf<{ chargeId: string }>();
    expectTypeOf(plain.result).toEqualTypeOf<number>();
  }
  if (plain.status === "failure" && plain.reason === "overLimit") {
    expectTypeOf(plain.metadata).toEqualTypeOf<{ limit: number }>();
  }
  const [pay, typed] = [toPlain(await Pay.call()), toPlain(await Typed.call())];
  if (pay.status === "failure") expectTypeOf(pay.reason).toEqualTypeOf<"declined" | "overLimit">();
  if (pay.status === "success") expectTypeOf(pay.output).not.toHaveProperty("chargeId");
  if (typed.status === "failure") expectTypeOf(typed.reason).toEqualTypeOf<string>();
  if (typed.status === "success") expectTypeOf(typed.output).not.toHaveProperty("secret");
});

test("toPlain's output has no key that is known by its type alone", async () => {
  const Retried = Typed.with({ retry: { attempts: 2 } });
  const Mixed = Retried.with({ output: z.object({ id: z.string() }) });
  const Named = Typed.with({ output: z.object({ secret: z.string() }) });
  class Untold extends Sequence<object, { secret: string }> {}
  const Flow = Untold.step(Typed).with({ output: z.object({ id: z.string() }) });
  type Sent<Type extends { prototype: unknown }> = Extract<
    Plain<Type["prototype"]>,
    { status: "success" }
  >["output"];

  expectTypeOf<keyof Sent<typeof Retried>>().toBeNever();
  expectTypeOf<Sent<typeof Mixed>>().toEqualTypeOf<{ id: string }>();
  expectTypeOf<Sent<typeof Named>>().toEqualTypeOf<{ secret: string }>();
  expectTypeOf<Sent<typeof Flow>>().toEqualTypeOf<{ id: string }>();
});

test("ok stands for success and noop", async () => {
  const charge = await Charge.call();
  expectTypeOf(
    charge.match({ ok: ({ status }) => status, invalid: code, failure: code, error: code }),
  ).toEqualTypeOf<"success" | "noop" | number>();
  charge.match({ ok: (done) => done.isSuccess() && done.context.chargeId.length, otherwise: code });
  // @ts-expect-error no handler for error
  charge.match({ ok: code, invalid: code, failure: code });
});

test("a job's outcome has a typed match", async () => {
  const job = {} as Job<Charge>;
  const outcome = await job.outcome();
  const answer = outcome.match({
    success: ({ context }) => context.chargeId,
    failure: { declined: () => null, overLimit: ({ metadata }) => metadata.limit },
    otherwise: () => undefined,
  });
  expectTypeOf(answer).toEqualTypeOf<string | number | null | undefined>();
  expectTypeOf(
    outcome.match({ ok: ({ status }) => status, invalid: code, failure: code, error: code }),
  ).toEqualTypeOf<"success" | "noop" | number>();
  outcome.match({ failure: ({ reason }) => reason.length, otherwise: ({ status }) => status });
  // @ts-expect-error a reason is left out
  outcome.match({ failure: { declined: code }, otherwise: code });
  // @ts-expect-error a table needs otherwise
  outcome.match({
    ok: code,
    invalid: code,
    error: code,
    failure: { declined: code, overLimit: code },
  });
  // @ts-expect-error no handler for the rest
  outcome.match({ success: code });

  const jobs: Job[] = [job];
  const outcomes: Outcome[] = [outcome];
  const wide: Outcome<Command>[] = [outcome];
  void [jobs, outcomes, wide];
});

test("winston's default logger is a logger", () => {
  logTo(winston);
});
