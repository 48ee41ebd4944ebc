import {
  Command,
  Context,
  type FailureFault,
  type Fault,
  failure,
  type Middleware,
  Procedure,
  type Result,
  success,
} from "behest";
import * as v from "valibot";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";
import { z as z3 } from "zod3";

declare module "behest" {
  interface Services {
    mailer: { send(to: string): Promise<void> };
  }
}

class Charge extends Command.with({
  input: z.object({
    orderId: z.string(),
    total: z.coerce.number<string>(),
    tip: z.number().default(0),
  }),
  output: z.object({ chargeId: z.string() }),
}) {
  async execute() {
    this.context.chargeId = this.input.orderId;
    return this.input.total;
  }
}

class Greet extends Command<{ name: string }, { greeting: string }> {
  execute() {
    this.context.greeting = this.input.name;
  }
}

class Ping extends Command {
  execute() {
    return "pong";
  }
}

test("call demands the declared input", () => {
  expectTypeOf(Charge.call({ orderId: "A", total: "1" })).resolves.toExtend<Charge>();
  expectTypeOf(Ping.run()).toEqualTypeOf<Promise<string>>();
  // @ts-expect-error total is missing
  Charge.call({ orderId: "A" });
  // @ts-expect-error no context
  Greet.call();
  // @ts-expect-error name is a string
  Greet.callOrThrow({ name: 1 });
  // @ts-expect-error name is missing
  new Greet({});
  // @ts-expect-error total is missing
  new Charge({ orderId: "A" });
  // @ts-expect-error a string is no context
  Ping.call("text");
  Greet.call(Context.from({ name: "Ada" }));
});

test("the context has the input keys, the output keys as optional, and no others", () => {
  class _Probe extends Charge {
    override async execute() {
      expectTypeOf(this.context).toEqualTypeOf<{
        orderId: string;
        total: string;
        tip?: number | undefined;
        chargeId?: string;
      }>();
      expectTypeOf(this.ctx).toEqualTypeOf(this.context);
      expectTypeOf(this.input).toEqualTypeOf<
        Readonly<{ orderId: string; total: number; tip: number }>
      >();
      expectTypeOf(this.output.chargeId).toEqualTypeOf<string>();
      // @ts-expect-error not declared
      this.context.other = 1;
      // @ts-expect-error read-only
      this.input.total = 1;
      await Ping.call(this.context);
      return 1;
    }
  }
});

test("zod 3 and Valibot schemas give types too", () => {
  class Both extends Command.with({
    input: z3.object({ a: z3.string() }),
    output: v.object({ b: v.number() }),
  }) {
    execute() {}
  }
  expectTypeOf<Both["context"]>().toEqualTypeOf<{ a: string; b?: number }>();
});

test("a class with no execute() does not compile", () => {
  abstract class Application extends Command {
    log() {}
  }
  // @ts-expect-error execute is missing
  class _Plain extends Command {}
  // @ts-expect-error execute is missing
  class _With extends Command.with({ input: z.object({}) }) {}
  // @ts-expect-error execute is missing
  class _Twice extends Command.with({}).with({ timeout: 5 }) {}
  // @ts-expect-error execute is missing
  class _Derived extends Application.with({ input: z.object({ a: z.string() }) }) {}
  class Inherited extends Charge.with({ retry: { attempts: 2 } }) {}
  expectTypeOf(Inherited.run({ orderId: "A", total: "1" })).toEqualTypeOf<Promise<number>>();
});

test("code after a halt knows what the halt ruled out", () => {
  class _Find extends Command.with({ input: z.object({ user: z.string().optional() }) }) {
    execute() {
      const { user } = this.input;
      if (!user) this.fail();
      expectTypeOf(user).toEqualTypeOf<string>();
    }
  }
});

test("success narrows the context and the result; anything else has a reason", async () => {
  const charge = await Charge.call({ orderId: "A", total: "1" });
  expectTypeOf(charge.context.chargeId).toEqualTypeOf<string | undefined>();
  if (charge.isSuccess()) {
    expectTypeOf(charge.context.chargeId).toEqualTypeOf<string>();
    expectTypeOf(charge.result).toEqualTypeOf<number>();
  } else {
    expectTypeOf(charge.reason).toEqualTypeOf<string>();
    expectTypeOf(charge.fault).toEqualTypeOf<Fault>();
  }
  if (charge.status === "success") expectTypeOf(charge.context.chargeId).toEqualTypeOf<string>();
  else expectTypeOf(charge.reason).toEqualTypeOf<string>();
  if (charge.isFault()) expectTypeOf(charge.reason).toEqualTypeOf<string>();
  else expectTypeOf(charge.result).toEqualTypeOf<number>();
  if (charge.isFailure("limit")) expectTypeOf(charge.reason).toEqualTypeOf<string>();
  else expectTypeOf(charge.reason).toEqualTypeOf<string | undefined>();
  if (!charge.isFault("limit")) expectTypeOf(charge.reason).toEqualTypeOf<string | undefined>();

  expectTypeOf((await Greet.callOrThrow({ name: "A" })).context.greeting).toEqualTypeOf<string>();
  const greet = await new Greet({ name: "A" }).call();
  if (greet.isSuccess()) expectTypeOf(greet.context.greeting).toEqualTypeOf<string>();
});

test("a returned Result is opened", async () => {
  class Decide extends Command<{ ok: boolean }> {
    async execute() {
      return this.input.ok ? success(42) : failure("no", { result: "why" });
    }
  }
  expectTypeOf(await Decide.run({ ok: true })).toEqualTypeOf<number>();
  expectTypeOf((await Decide.call({ ok: true })).unwrap()).toEqualTypeOf<number>();
  const report = (result: Result<number>) =>
    result.ok && expectTypeOf(result.result).toEqualTypeOf<number>();
  // @ts-expect-error a Result is branded
  report({ ok: true, result: 1, reason: undefined, metadata: undefined, cause: undefined });
});

test("match needs every handler, or otherwise", async () => {
  const charge = await Charge.call({ orderId: "A", total: "1" });
  const some = charge.match({ success: (done) => done.context.chargeId, otherwise: () => 0 });
  expectTypeOf(some).toEqualTypeOf<string | number>();
  const all = charge.match({
    success: (done) => done.result,
    noop: (done) => done.reason.length,
    invalid: () => 422,
    failure: () => 409,
    error: () => 500,
  });
  expectTypeOf(all).toEqualTypeOf<number>();
  // @ts-expect-error four handlers are missing
  charge.match({ success: () => 1 });
});

test("with keeps the application's members and adds the schemas up", async () => {
  abstract class Application extends Command.with({ input: z.object({ tenant: z.string() }) }) {
    static team = "billing";
    protected audit(text: string) {
      return text.length;
    }
    protected override onFailure(_fault: FailureFault) {}
  }
  class Refund extends Application.with({
    input: z.object({ id: z.number() }),
    output: z.object({ done: z.boolean() }),
  }) {
    execute() {
      expectTypeOf(this.input.tenant).toEqualTypeOf<string>();
      if (!this.input.id) this.noop();
      return this.audit("refund");
    }
    override async rollback({ databaseUndone }: { databaseUndone: boolean }) {
      expectTypeOf(databaseUndone).toEqualTypeOf<boolean>();
    }
    override onFailure(fault: FailureFault) {
      super.onFailure(fault);
    }
  }
  expectTypeOf(Refund.team).toEqualTypeOf<string>();
  const refund = await Refund.call({ tenant: "t", id: 1 });
  if (refund.isSuccess())
    expectTypeOf([refund.context.done, refund.result] as const).toEqualTypeOf<
      readonly [boolean, number]
    >();
  else expectTypeOf(refund.reason).toEqualTypeOf<string>();
  // @ts-expect-error the parent's key is missing
  Refund.call({ id: 1 });

  class OnTop extends Application.with({
    input: z.object({ tenant: z.string().transform(Number) }),
  }) {
    execute() {}
  }
  expectTypeOf<OnTop["input"]["tenant"]>().toEqualTypeOf<number>();
});

test("with from, the caller passes the source and not the key", () => {
  class Sign extends Command.with({
    input: z.object({
      secretKey: z.string(),
      algo: z.string(),
      size: z.number(),
      salt: z.string().optional(),
    }),
    from: { secretKey: "user", algo: (context) => (context.size === 1 ? "a" : "b") },
    requiredIf: { salt: (context) => context.size > 1 },
  }) {
    execute() {
      expectTypeOf(this.input.secretKey).toEqualTypeOf<string>();
    }
  }
  Sign.call({ user: { secretKey: "k" }, size: 1 });
  // @ts-expect-error user is missing
  Sign.call({ secretKey: "k", size: 1 });

  class Tag extends Command.with({
    input: z.object({ tag: z.string() }),
    from: { tag: (context: { post: { title: string } }) => context.post.title },
  }) {
    execute() {}
  }
  Tag.call({ post: { title: "t" } });
  // @ts-expect-error post is missing
  Tag.call({});
  // @ts-expect-error not an input key
  Command.with({ input: z.object({ a: z.string() }), from: { b: "user" } });
});

test("a private constructor leaves the static calls, under any name", () => {
  class Sealed extends Command<{ id: number }> {
    static perform = this.call;
    private constructor(context: { id: number }) {
      super(context);
    }
    execute() {
      return true;
    }
  }
  expectTypeOf(Sealed.run({ id: 1 })).toEqualTypeOf<Promise<boolean>>();
  expectTypeOf(Sealed.perform({ id: 1 })).resolves.toExtend<Sealed>();
  // @ts-expect-error private
  new Sealed({ id: 1 });
});

test("children, services and helpers keep their types", () => {
  class _Parent extends Command<{ who: string }> {
    async execute() {
      const child = await this.child(Greet, { input: { name: this.input.who } });
      if (child.isSuccess()) expectTypeOf(child.context.greeting).toEqualTypeOf<string>();
      else this.error(child);
      this.throw(child);
      const step = await this.step(Greet, {
        if: (context) => context.who !== "",
        input: (context) => ({ name: context.who }),
      });
      expectTypeOf(step).toExtend<Greet | undefined>();
      // @ts-expect-error name is a string
      await this.child(Greet, { input: { name: 1 } });

      expectTypeOf(this.services.mailer.send).parameter(0).toEqualTypeOf<string>();
      expectTypeOf(await this.transaction(async () => 1)).toEqualTypeOf<number>();
      expectTypeOf(
        await this.propagate(() => (this.input.who ? 1 : failure())),
      ).toEqualTypeOf<number>();
      expectTypeOf(this.memoize("key", () => "text")).toEqualTypeOf<string>();
    }
  }
  // @ts-expect-error not a mailer
  Ping.call({}, { services: { mailer: 1 } });
});

test("options are checked", () => {
  // @ts-expect-error unknown option
  Command.with({ retries: 3 });
  // @ts-expect-error not a schema
  Command.with({ input: { a: "string" } });
  // @ts-expect-error attempts is missing
  Command.with({ retry: {} });
  const typed = async (command: Command, next: () => Promise<void>) =>
    next().then(() => command.status);
  expectTypeOf(typed).toExtend<Middleware>();
});

test("no any reaches users", async () => {
  const ping = await Ping.call();
  expectTypeOf(ping.cause).toBeUnknown();
  expectTypeOf(ping.causedBy?.result).toBeUnknown();
  expectTypeOf(ping.metadata?.code).toBeUnknown();
  expectTypeOf(ping.suppressedErrors[0]?.error).toBeUnknown();
  const error: unknown = undefined;
  if (error instanceof Ping.Failure) expectTypeOf(error.status).toEqualTypeOf<"failure">();

  const procedure = await Procedure.call({
    steps: [new Ping(), new Charge({ orderId: "A", total: "1" })],
  });
  expectTypeOf(procedure.result[0]).toBeUnknown();
  expectTypeOf(procedure.failedSteps[0]?.input.orderId).toBeUnknown();
});
