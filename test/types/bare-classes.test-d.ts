import {
  Command,
  type CommandType,
  type FailureReason,
  type Faulted,
  type Finished,
  Sequence,
  type Succeeded,
} from "behest";
import { sleep, waitFor } from "behest/waits";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

// The classes that `with` and a sequence's methods give, used with no `class` around them.

const Base = Command.with({
  input: z.object({ total: z.number() }),
  output: z.object({ chargeId: z.string() }),
  failures: ["declined"],
});
class Charge extends Base {
  execute() {
    return 1;
  }
}
class Ping extends Command {
  execute(): unknown {
    return "pong";
  }
}
abstract class Written extends Command<{ id: number }> {
  execute() {
    return true;
  }
}
const Patient = Charge.with({ timeout: 5 }).with({ retry: { attempts: 2 } });
const Order = Sequence.with({ input: z.object({ total: z.number() }) });

declare function instanceOf<Instance extends Command>(type: CommandType<Instance>): Instance;

test("a class that can run gives its instance type through its prototype", () => {
  expectTypeOf(instanceOf(Patient).input.total).toEqualTypeOf<number>();
  expectTypeOf(Patient.prototype).toEqualTypeOf<InstanceType<typeof Patient>>();
  expectTypeOf(Ping.with({}).prototype.result).toBeUnknown();
  expectTypeOf(Charge.prototype).toEqualTypeOf<Charge>();
  expectTypeOf(Written.with({}).run({ id: 1 })).toEqualTypeOf<Promise<boolean>>();
  expectTypeOf(instanceOf(Order.step(Charge)).input.total).toEqualTypeOf<number>();
  expectTypeOf(sleep(1).with({}).prototype.status).toEqualTypeOf<Command["status"]>();
  const Paid = waitFor({ output: z.object({ at: z.date() }) }).with({ timeout: 5 });
  expectTypeOf(instanceOf(Paid).output.at).toEqualTypeOf<Date>();
});

test("it is a step like any other", async () => {
  const Flow = Order.step(Patient);
  expectTypeOf((await Flow.callOrThrow({ total: 1 })).context.chargeId).toEqualTypeOf<string>();
  expectTypeOf<FailureReason<typeof Flow>>().toEqualTypeOf<"declined">();
  const Unpriced = Sequence.with({ input: z.object({ id: z.number() }) });
  // @ts-expect-error needs total
  Unpriced.step(Patient);
  // @ts-expect-error needs total
  Unpriced.parallel([Patient]);
  // @ts-expect-error needs total
  Unpriced.choose(() => true, { true: Patient, false: null });
  class _Parent extends Command<{ total: number }> {
    async execute() {
      expectTypeOf((await this.step(Patient))?.unwrap()).toEqualTypeOf<number | undefined>();
    }
  }
});

test("a base with no execute() still tells its data and its failures", () => {
  expectTypeOf<FailureReason<typeof Base>>().toEqualTypeOf<"declined">();
  const Passing = Command.with({ failures: [Base, "late"] }).with({ timeout: 5 });
  expectTypeOf<FailureReason<typeof Passing>>().toEqualTypeOf<"declined" | "late">();
  Charge.call({ total: 1 }, { skip: [Base], replace: [[Base, Charge]] });
  // @ts-expect-error the double must give chargeId
  Charge.call({ total: 1 }, { replace: [[Base, Ping]] });
});

test("isSuccess narrows a command, whether or not it is known to have ended", () => {
  const _narrow = <Any extends Command>(
    ended: Finished<Charge>,
    mixed: Finished<Charge> | Ping,
    any: Finished<Any>,
  ) => {
    if (ended.isSuccess()) expectTypeOf(ended).toEqualTypeOf<Succeeded<Charge>>();
    else expectTypeOf(ended).toEqualTypeOf<Faulted<Charge>>();
    if (mixed.isSuccess()) expectTypeOf(mixed.result).toBeUnknown();
    if (any.isSuccess()) expectTypeOf<Succeeded<Any>>(any);
    else expectTypeOf<string>(any.reason);
  };
});

test("a sequence's input keeps its optional keys, its unions and its loose keys", () => {
  const Noted = Sequence.with({ input: z.object({ id: z.number(), note: z.string().optional() }) });
  expectTypeOf(Noted.prototype.context).toEqualTypeOf<{ id: number; note?: string | undefined }>();
  const Loose = Sequence.with({ input: z.looseObject({ id: z.number() }) });
  expectTypeOf(Loose.prototype.input.id).toEqualTypeOf<number>();
  expectTypeOf(Loose.prototype.input.other).toBeUnknown();
  const Either = Sequence.with({
    input: z.union([z.object({ card: z.string() }), z.object({ iban: z.string() })]),
  });
  expectTypeOf(Either.prototype.context).toEqualTypeOf<{ card: string } | { iban: string }>();
});

test("a schema that does not say its types demands nothing", () => {
  const validate = (value: unknown) => ({ value });
  const input = { "~standard": { version: 1, vendor: "own", validate } } as const;
  Ping.with({ input }).call({ any: 1 });
});
