import { Command, type FailureReason, Sequence } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Charge extends Command.with({
  input: z.object({ total: z.number() }),
  output: z.object({ chargeId: z.string() }),
  failures: { declined: z.object({}), overLimit: z.object({ limit: z.number() }) },
}) {
  execute() {
    if (this.input.total > 500) this.fail("overLimit", { metadata: { limit: 500 } });
  }
}
class Reserve extends Command.with({ failures: ["outOfStock"] }) {
  execute() {}
}
class Ping extends Command {
  execute() {}
}

test("fail takes a declared reason with its metadata, or a child", () => {
  class _Probe extends Charge {
    async probe(which: number, user?: string) {
      if (!user) this.fail("declined");
      expectTypeOf(user).toEqualTypeOf<string>();
      if (which === 1) this.fail("declined", { cause: new Error(), result: 1 });
      if (which === 2) this.fail(await this.child(Reserve));
      // @ts-expect-error not declared
      if (which === 3) this.fail("expired");
      // @ts-expect-error no reason
      if (which === 4) this.fail();
      // @ts-expect-error no metadata
      if (which === 5) this.fail("overLimit");
      // @ts-expect-error limit is a number
      if (which === 6) this.fail("overLimit", { metadata: { limit: "500" } });
      if (which === 7) this.invalid("any reason");
      // @ts-expect-error not declared
      return this.isFailure("declined") || this.isFailure("expired");
    }
  }
});

test("a list takes reasons, tables and classes, and a subclass adds to its parent's", () => {
  class Pay extends Command.with({
    failures: ["closed", { late: z.object({ days: z.number() }) }, Charge, Ping],
  }) {
    execute() {
      this.fail("closed", { metadata: { anything: 1 } });
    }
  }
  class More extends Pay.with({ failures: ["fraud"] }).with({ timeout: 5 }) {
    override execute() {
      if (this.attempt > 1) this.fail("closed");
      this.fail("fraud");
    }
  }
  type Reasons = "closed" | "late" | "declined" | "overLimit";
  expectTypeOf<FailureReason<typeof Pay>>().toEqualTypeOf<Reasons>();
  expectTypeOf<FailureReason<typeof More>>().toEqualTypeOf<Reasons | "fraud">();
  expectTypeOf<FailureReason<typeof Ping>>().toBeNever();
  expectTypeOf<More>().toExtend<Command>();
  // @ts-expect-error not a schema
  Command.with({ failures: { late: "days" } });
});

test("they hold under an application's base class, generic or not", async () => {
  abstract class Application<In = object, Out = object> extends Command<In, Out> {
    protected deny(): never {
      this.fail("Not allowed");
    }
  }
  class Close extends Application.with({ failures: ["closed"] }) {
    execute() {
      if (this.attempt > 2) this.deny();
      // @ts-expect-error not declared
      if (this.attempt > 1) this.fail("open");
      this.fail("closed");
    }
  }
  const close = await Close.call();
  close.isFailure("closed");
  // @ts-expect-error not declared
  close.isFailure("open");
});

test("a sequence has its own and its steps', less those of optional steps", () => {
  const Order = Sequence.with({ input: z.object({ total: z.number() }), failures: ["closed"] });
  const reasonsOf = <Type extends { prototype: Command }>(_type: Type) =>
    expectTypeOf<FailureReason<Type>>;
  type All = "closed" | "outOfStock" | "declined" | "overLimit";

  reasonsOf(Order.step(Reserve).step(Charge, { if: () => true }))().toEqualTypeOf<All>();
  reasonsOf(Order.parallel([Reserve, Charge]).stopIf(() => true))().toEqualTypeOf<All>();
  reasonsOf(Order.choose(() => "a", { a: Reserve }, { otherwise: Charge }))().toEqualTypeOf<All>();
  reasonsOf(Order.step(Sequence.step(Reserve).step(Charge)).with({}))().toEqualTypeOf<All>();
  reasonsOf(Order.each(Reserve, { inputs: () => [{}] }))().toEqualTypeOf<"closed" | "outOfStock">();
  reasonsOf(
    Order.step(Charge, { optional: true }).each(Reserve, { inputs: () => [{}], optional: true }),
  )().toEqualTypeOf<"closed">();
});

test("a sequence that was extended by hand gains the failures of later steps", async () => {
  class First extends Sequence.step(Reserve) {
    describe() {
      return this.isFailure("outOfStock");
    }
  }
  const both = await First.step(Charge).call({ total: 1 });
  expectTypeOf(both.describe() && both.isFailure("declined")).toBeBoolean();
  // @ts-expect-error not declared
  both.isFailure("closed");
});

test("match takes a table of every reason, and types the metadata", async () => {
  class Checkout extends Sequence.step(Reserve).step(Charge) {}
  const checkout = await Checkout.call({ total: 1 });
  const answer = checkout.match({
    success: (done) => done.context.chargeId,
    failure: {
      outOfStock: (done) => expectTypeOf(done.reason).toEqualTypeOf<"outOfStock">(),
      declined: () => null,
      overLimit: (done) => done.metadata.limit,
    },
    otherwise: () => undefined,
  });
  expectTypeOf(answer).toEqualTypeOf<string | number | true | null | undefined>();
  expectTypeOf(
    checkout.match({ failure: (done) => done.reason, otherwise: () => 0 }),
  ).toEqualTypeOf<string | number>();

  const code = () => 1;
  // @ts-expect-error overLimit is missing
  checkout.match({ failure: { outOfStock: code, declined: code }, otherwise: code });
  const failure = { outOfStock: code, declined: code, overLimit: code };
  // @ts-expect-error a table needs otherwise
  checkout.match({ success: code, noop: code, invalid: code, error: code, failure });
  // @ts-expect-error it has declared none
  (await Ping.call()).match({ failure, otherwise: code });
});

test("metadata is given as its schema takes it, and read as it parses", async () => {
  const late = z.object({ days: z.string().transform(Number), fee: z.number().default(0) });
  class Return extends Command.with({ failures: { late } }) {
    execute() {
      this.fail("late", { metadata: { days: "3" } });
    }
  }
  const due = (await Return.call()).match({
    failure: { late: ({ metadata }) => metadata.days * metadata.fee },
    otherwise: () => 0,
  });
  expectTypeOf(due).toBeNumber();
});

test("a reason that two steps declare has the metadata of either", async () => {
  class Credit extends Command.with({ failures: { overLimit: z.object({ limit: z.string() }) } }) {
    execute() {}
  }
  (await Sequence.step(Charge).step(Credit).call({ total: 1 })).match({
    failure: {
      declined: () => 0,
      overLimit: (done) => expectTypeOf(done.metadata.limit).toEqualTypeOf<string | number>(),
    },
    otherwise: () => 0,
  });
});
