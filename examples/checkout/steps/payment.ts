import { Command } from "behest";
import { z } from "zod";
import { GatewayBusy } from "../payments.js";
import "../services.js";

/**
 * Holds the undo of the charge that follows. A step that throws is not rolled back, and a charge
 * whose reply is lost throws with the money taken. This step has succeeded by then.
 */
export class OpenPayment extends Command.with({ output: z.object({ paymentKey: z.string() }) }) {
  execute(): void {
    this.context.paymentKey = this.idempotencyKey;
  }

  override async rollback(): Promise<void> {
    await this.services.payments.cancel(this.output.paymentKey);
  }
}

export class ChargeCard extends Command.with({
  input: z.object({ card: z.string(), total: z.number(), paymentKey: z.string() }),
  output: z.object({ paymentId: z.string() }),
  failures: ["declined"],
  retry: { attempts: 3, on: GatewayBusy, delay: 20 },
}) {
  async execute(): Promise<void> {
    const { card, total, paymentKey } = this.input;
    const chargeId = await this.services.payments.charge(card, total, paymentKey);
    if (!chargeId) this.fail("declined");
    this.context.paymentId = chargeId;
  }
}

const CREDIT_LIMIT = 20_000;

export class RaiseInvoice extends Command.with({
  input: z.object({ account: z.string(), total: z.number() }),
  output: z.object({ paymentId: z.string() }),
  failures: { overLimit: z.object({ limit: z.number() }) },
}) {
  async execute(): Promise<void> {
    const { account, total } = this.input;
    if (total > CREDIT_LIMIT) this.fail("overLimit", { metadata: { limit: CREDIT_LIMIT } });
    const { rows } = await this.services.db.query<{ id: number }>(
      `insert into invoices (key, account, amount) values ($1, $2, $3)
       on conflict (key) do update set key = excluded.key returning id`,
      [this.idempotencyKey, account, total],
    );
    this.context.paymentId = `in_${rows[0]?.id}`;
  }

  override async rollback(): Promise<void> {
    await this.services.db.query("delete from invoices where key = $1", [this.idempotencyKey]);
  }
}
