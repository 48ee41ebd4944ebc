import { type CallOptions, Command, type CommandType, type Finished, Sequence } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

// What applications build on top of the library: wrappers, overrides and generic helpers.

class Charge extends Command<{ total: number }, { chargeId: string }> {
  execute() {
    return 1;
  }
}
class Ping extends Command {
  execute() {}
}
const Order = Sequence.with({ input: z.object({ total: z.number() }) });

test("with no declared failures, fail and isFailure take any reason", () => {
  type Data = { needs: unknown; holds: unknown; gives: unknown };
  abstract class _Generic<In, Out, Own extends Data> extends Command<In, Out, Own> {
    deny(reason?: string) {
      if (!this.isFailure(reason)) this.fail(reason, { metadata: { at: 1 } });
    }
  }
  class _Logged extends Command.with({ timeout: 5 }) {
    override fail(reason?: string | Command, details?: { cause?: unknown }): never {
      return super.fail(reason, details);
    }
    override isFailure(reason?: string): this is never {
      return super.isFailure(reason);
    }
    execute() {
      const halt: (reason: string) => never = this.fail.bind(this);
      return halt;
    }
  }
  const failed = <Any extends Command>(command: Any) => command.isFailure("any") || command.fail();
  expectTypeOf(failed(new Ping())).toBeBoolean();
  expectTypeOf<Parameters<Command["fail"]>[0]>().toEqualTypeOf<string | Command | undefined>();
});

test("a fail in a loop leaves the loop's variables their types", () => {
  class _Loop extends Command.with({}) {
    execute(find = (id: number) => ({ id, problem: "" }), first = 1) {
      for (const id of [1, 2]) {
        const row = find(id + first);
        if (row.problem) this.fail(row.problem, { metadata: { id: row.id } });
        expectTypeOf(row.id).toBeNumber();
      }
    }
  }
});

test("a class may be a type parameter, or be known only by its constructor", () => {
  class _Parent extends Command {
    async byInstance<Child extends Command>(type: CommandType<Child>): Promise<Finished<Child>> {
      await this.step(type, { optional: true });
      return this.child(type);
    }
    async byClass<Type extends typeof Charge>(type: Type): Promise<Finished<Charge>> {
      const child = await this.child(type, { input: { total: 1 } });
      if (child.isSuccess()) expectTypeOf<number>(child.result);
      const step = await this.step(type, { if: (context) => "total" in context });
      expectTypeOf<string | undefined>(step?.context.chargeId);
      await type.call({ total: 1 });
      Order.step(type).step(type, { optional: true });
      return child;
    }
    async execute(made = Ping as new () => Command, list: CommandType[] = []) {
      await this.step(made);
      for (const type of list) this.throw(await this.child(type, { input: { any: 1 } }));
      return this.child<Charge>(Charge, { input: { total: 1 } });
    }
  }
  Order.step(Ping as CommandType);
});

test("options may be passed along", async () => {
  const forward = (options?: CallOptions) => Charge.call({ total: 1 }, options);
  const pass = <Options extends CallOptions>(options: Options) => Ping.run({}, options);
  await pass({});
  const done = await forward();
  await done.recall({ cmdId: "again" });
  await done.call();
  await (done.isSuccess() ? new Ping() : new Charge({ total: 1 })).callOrThrow({ skip: [Ping] });

  const lenient = (options?: { optional: true }) => Order.step(Charge, options);
  lenient();
  const passed = <Given extends { optional?: boolean }>(given: Given) => Order.step(Charge, given);
  passed({}).call({ total: 1 });
  Order.step(Charge, undefined).step(Charge, {});
  Order.step(Charge, { input: { other: 1 } });
  Order.step(Charge, { input: (context: { total: number }) => context });

  class _Wrapped extends Ping {
    override call(options?: CallOptions): Promise<Finished<this>> {
      return super.call(options);
    }
    report() {
      return this.match({ failure: (failed) => failed.reason, otherwise: () => "" });
    }
  }
});

test("a second constructor argument is fine where it may be left out", () => {
  class Timed extends Ping {
    constructor(context: object, _clock: Date | undefined, _zone = "UTC") {
      super(context);
    }
  }
  class Sealed extends Ping {
    private constructor(context: object) {
      super(context);
    }
  }
  Order.step(Timed).step(Sealed).parallel([Timed, Sealed]);
  Timed.call();
});

test("parallel steps may declare one output, since all but one may end noop", () => {
  class Voucher extends Command<{ total: number }, { chargeId: string }> {
    execute() {
      this.noop();
    }
  }
  Order.parallel([Charge, Voucher]);
});

test("a sequence may promise what no step declares, since a hook may give it", () => {
  class _Stamped extends Order.step(Ping).with({ output: z.object({ at: z.date() }) }) {
    protected override onExecuting() {
      this.context.at = new Date();
    }
  }
});

test("a class from an untyped module is a command", () => {
  const Untyped = JSON.parse("null");
  class _Parent extends Command {
    async execute() {
      const child = await this.child(Untyped, { input: { any: 1 } });
      expectTypeOf(child.isSuccess()).toBeBoolean();
    }
  }
  Order.step(Untyped).step(Charge);
});
