import { Command, type FailureReason, Sequence } from "behest";
import type { Job } from "behest/queue";
import { sleep, waitFor } from "behest/waits";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Paid extends waitFor({ output: z.object({ amount: z.number() }), within: { days: 3 } }) {}
class Signed extends waitFor() {}
class Trial extends sleep((ctx: { endsAt: Date }) => ctx.endsAt) {}
class Answered extends waitFor({
  output: z.object({ yes: z.boolean() }),
  within: async (ctx: { hours: number }) => ({ hours: ctx.hours }),
}) {}
class Ship extends Command<{ amount: number }> {
  execute() {}
}
const Start = Sequence.with({ input: z.object({ orderId: z.string() }) });

test("a time is milliseconds, units, a date or a function that gives one", () => {
  sleep(1000);
  sleep({ days: 1, hours: 2, minutes: 3, seconds: 4 });
  sleep(new Date());
  // @ts-expect-error no such unit
  sleep({ weeks: 1 });
  // @ts-expect-error text
  sleep("3 days");
  // @ts-expect-error text
  waitFor({ within: () => "3 days" });
});

test("a function's annotated parameter is what the class needs", () => {
  Trial.call({ endsAt: new Date() });
  // @ts-expect-error needs endsAt
  Trial.call({});
  // @ts-expect-error needs endsAt
  Start.step(Trial);
  // @ts-expect-error needs hours
  Start.step(Answered);
  Start.compute(() => ({ endsAt: new Date(), hours: 1 })).parallel([Trial, Answered]);
  // @ts-expect-error the need has become the sequence's own
  Sequence.step(Trial).call({});
});

test("the payload is the wait's output", async () => {
  const { context } = await Start.step(Paid).step(Ship).callOrThrow({ orderId: "A-1" });
  expectTypeOf(context.amount).toEqualTypeOf<number>();
  // @ts-expect-error needs amount
  Start.step(Signed).step(Ship);
  // @ts-expect-error the wait may have timed out
  Start.step(Paid, { optional: true }).step(Ship);

  class _Refundable extends Paid {
    rollback() {
      expectTypeOf(this.output.amount).toEqualTypeOf<number>();
    }
  }
});

test("only a wait with `within` may time out, and match must say so", async () => {
  class Order extends Start.step(Paid) {}
  expectTypeOf<FailureReason<typeof Order>>().toEqualTypeOf<"timedOut">();
  expectTypeOf<FailureReason<typeof Answered>>().toEqualTypeOf<"timedOut">();
  expectTypeOf<FailureReason<typeof Signed>>().toEqualTypeOf<FailureReason<typeof Ship>>();

  const order = await Order.call({ orderId: "A-1" });
  order.match({ failure: { timedOut: () => 408 }, otherwise: () => 500 });
  // @ts-expect-error timedOut is not handled
  order.match({ failure: {}, otherwise: () => 500 });
});

test("send takes a waitFor and its payload", async () => {
  const job = {} as Job;
  const receipt = await job.send(Paid, { amount: 1 }, { id: "evt", key: 7 });
  expectTypeOf(receipt).toEqualTypeOf<"accepted" | "duplicate" | "ended">();
  job.send(Signed);
  job.send(Answered, { yes: true });
  // @ts-expect-error amount is a number
  job.send(Paid, { amount: "1" });
  // @ts-expect-error no amount
  job.send(Paid, {});
  // @ts-expect-error no payload
  job.send(Paid);
  // @ts-expect-error no waitFor
  job.send(Ship, {});
  // @ts-expect-error no waitFor
  job.send(Trial, {});

  expectTypeOf((await job.settled()).wait?.until).toEqualTypeOf<Date | undefined>();
});

test("send takes what the schema takes, which the context holds as it does any output", async () => {
  class Due extends waitFor({
    output: z.object({
      on: z.string().transform((text) => new Date(text)),
      n: z.number().default(1),
    }),
  }) {}
  await ({} as Job).send(Due, { on: "2030-01-01" });
  const { context } = await Start.step(Due).callOrThrow({ orderId: "A-1" });
  expectTypeOf(context.on).toEqualTypeOf<string>();
});
