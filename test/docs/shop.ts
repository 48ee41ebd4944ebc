import { Command, Sequence, type Services } from "behest";
import type { Kysely } from "kysely";
import { z } from "zod";

// What the examples under docs/ may use without importing or defining it. The recipes run on it.

export { type FileHandle, open } from "node:fs/promises";
export {
  Command,
  configure,
  failure,
  type Middleware,
  Procedure,
  Sequence,
  success,
} from "behest";
export { sql } from "kysely";
export { z } from "zod";

declare module "behest" {
  interface Services {
    db: Kysely<object>;
    payments: {
      charge(total: number, key: string): Promise<string>;
      refund(id: string): Promise<void>;
    };
    mailer: { send(to: string): Promise<void> };
  }
}

export declare const db: Services["db"];
export declare const payments: Services["payments"];
export declare const mailer: Services["mailer"];

export class Payments {
  readonly charges = new Map<string, number>();
  async charge(total: number, key: string) {
    this.charges.set(key, total);
    return key;
  }
  async refund(id: string) {
    this.charges.delete(id);
  }
}
export class Mailer {
  readonly sent: string[] = [];
  async send(to: string) {
    this.sent.push(to);
  }
}

export class PriceOrder extends Command<{ orderId: string }, { total: number }> {
  execute() {
    this.context.total = 120;
  }
}
export class ReserveStock extends Command<{ orderId: string }> {
  execute() {}
}
export class ChargeCard extends Command.with({
  input: z.object({ total: z.number() }),
  output: z.object({ chargeId: z.string() }),
  failures: { declined: z.object({}), overLimit: z.object({ limit: z.number() }) },
}) {
  async execute() {
    const { total } = this.input;
    if (total > 500) this.fail("overLimit", { metadata: { limit: 500 } });
    this.context.chargeId = await this.services.payments.charge(total, this.idempotencyKey);
  }
  rollback() {
    return this.services.payments.refund(this.output.chargeId);
  }
}
export class SendReceipt extends Command<{ total: number }> {
  execute() {
    return this.services.mailer.send("customer@example.com");
  }
}
export declare class Debit extends Command {
  execute(): void;
}
export declare class Credit extends Command {
  execute(): void;
}
export class Checkout extends Sequence.with({ input: z.object({ orderId: z.string() }) })
  .step(PriceOrder)
  .step(ChargeCard) {}
export class PaySeller extends Command<{ chargeId: string }> {
  execute() {
    return this.services.mailer.send("seller@example.com");
  }
}
export class AskManager extends Command {
  execute() {
    return this.services.mailer.send("manager@example.com");
  }
}
export class Reimburse extends Command<{ total: number }> {
  async execute() {
    await this.services.payments.charge(-this.input.total, this.idempotencyKey);
  }
}
