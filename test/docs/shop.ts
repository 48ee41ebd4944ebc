import { Command, Sequence, type Services } from "behest";
import type { Kysely } from "kysely";
import { z } from "zod";

// What the examples under docs/ may use without importing or defining it.

export { type FileHandle, open } from "node:fs/promises";
export {
  Command,
  configure,
  failure,
  type Middleware,
  Procedure,
  Sequence,
  success,
  type TransactionAdapter,
} from "behest";
export { sql } from "kysely";
export { z } from "zod";

interface Prisma {
  $transaction(work: (transaction: Prisma) => Promise<void>): Promise<void>;
  $executeRawUnsafe(sql: string): Promise<unknown>;
}

declare module "behest" {
  interface Services {
    db: Kysely<object>;
    prisma: Prisma;
    payments: {
      charge(total: number, key?: string): Promise<string>;
      refund(id: string): Promise<void>;
    };
    mailer: { send(to: string): Promise<void> };
  }
}

export declare const db: Services["db"];
export declare const payments: Services["payments"];
export declare const mailer: Services["mailer"];

export declare class PriceOrder extends Command<{ orderId: string }, { total: number }> {
  execute(): void;
}
export declare class ReserveStock extends Command<{ orderId: string }> {
  execute(): void;
}
export declare class ChargeCard extends Command<{ total: number }, { chargeId: string }> {
  execute(): void;
}
export declare class SendReceipt extends Command<{ total: number }> {
  execute(): void;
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
