import { type CallOptions, Command, configure, Sequence } from "behest";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class Charge extends Command<{ total: number; note?: string }, { chargeId: string }> {
  execute() {}
}
class Checkout extends Sequence.step(Charge) {}

test("a double may need less and give more, and not the reverse", () => {
  class Free extends Command<object, { chargeId: string; fake: true }> {
    execute() {}
  }
  class Needy extends Command<{ total: number; card: string }, { chargeId: string }> {
    execute() {}
  }
  class Mean extends Command<{ total: number }, { chargeId?: string }> {
    execute() {}
  }
  const order = { total: 1 };
  Checkout.call(order, {
    replace: [
      [Charge, Free],
      [Needy, Charge],
    ],
  });
  new Checkout(order).call({ replace: [[Charge, Free]] });
  const options: CallOptions = { replace: [[Charge, Free]] };
  Checkout.run(order, options);
  // @ts-expect-error needs card
  Checkout.call(order, { replace: [[Charge, Needy]] });
  // @ts-expect-error must give chargeId
  Checkout.callOrThrow(order, { replace: [[Charge, Mean]] });
  // @ts-expect-error must give chargeId
  Checkout.run(order, { replace: [[Charge, Mean]] });
  // @ts-expect-error must give chargeId
  new Checkout(order).call({ replace: [[Charge, Mean]] });
  // @ts-expect-error must give chargeId
  new Checkout(order).callOrThrow({ replace: [[Charge, Mean]] });
  // @ts-expect-error not a pair
  Checkout.call(order, { replace: [Charge, Free] });
});

test("from and requiredIf get the command, and may be async", () => {
  abstract class Application extends Command {
    tenant = "shop";
  }
  class Sign extends Application.with({
    input: z.object({ key: z.string(), tag: z.string(), salt: z.string().optional() }),
    from: {
      key: async (_context, command) => expectTypeOf(command.tenant).toEqualTypeOf<string>(),
      tag: async (context: { post: string }, command: Command) => context.post + command.cmdId,
    },
    requiredIf: { salt: async (context, command) => context.tag === command.tenant },
  }) {
    execute() {}
  }
  Sign.call({ post: "p" });
  // @ts-expect-error post is missing
  Sign.call({});
});

test("retry takes functions and a timeout, and wrapErrorsIn a reason", () => {
  Command.with({
    retry: {
      attempts: 3,
      on: async (command) => command.isError(),
      delay: (command) => (command.attempt > 1 ? 10 : undefined),
      timeout: 100,
    },
    wrapErrorsIn: "Something went wrong",
  });
  configure({ wrapErrorsIn: "Something went wrong" });
  // @ts-expect-error a delay is a number
  Command.with({ retry: { attempts: 3, delay: () => "1" } });
});
