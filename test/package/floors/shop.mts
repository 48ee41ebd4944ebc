import { Command, configure, Sequence } from "behest";
import { logTo } from "behest/inspect";
import { tracing } from "behest/otel";
import { createQueue } from "behest/queue";
import { recordFixtures } from "behest/testing";
import { pgTransaction } from "behest/transactions";
import { sleep, waitFor } from "behest/waits";
import { z } from "zod";

configure({ transaction: pgTransaction("db"), use: [logTo(console), tracing(), recordFixtures()] });

export class Price extends Command.with({
  input: z.object({ qty: z.number() }),
  output: z.object({ total: z.number() }),
}) {
  execute(): void {
    this.context.total = this.input.qty * 5;
    // @ts-expect-error: the schema gives a number
    this.input.qty.length;
  }
}
export class Charge extends Command<{ total: number }, { chargeId: string }> {
  execute(): void {}
}
export class Buy extends Sequence.with({ input: z.object({ qty: z.number() }) })
  .step(Price)
  .step(Charge) {}

export class Paid extends waitFor({ output: z.object({ paymentId: z.string() }), within: 1000 }) {}
export class Trial extends sleep((context: { days: number }) => ({ days: context.days })) {}
export class Subscribe extends Sequence.step(Trial).step(Paid) {}

export const chargeId: string = (await Buy.callOrThrow({ qty: 1 })).context.chargeId;
export const queue = createQueue({ name: "shop", url: "", commands: [Buy] });
// @ts-expect-error: nothing has given total
Sequence.with({ input: z.object({ qty: z.number() }) }).step(Charge);
