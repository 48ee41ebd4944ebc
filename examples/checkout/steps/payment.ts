import { Command } from "behest";
import { z } from "zod";
import { GatewayBusy } from "../payments.js";
import "../services.js";

/** A charge whose reply is lost throws with the money taken, so it is undone if unsure too. */
export class ChargeCard extends Command.with({
  input: z.object({ card: z.string(), total: z.number() }),
  output: z.object({ paymentId: z.string() }),
  failures: ["declined"],
  retry: { attempts: 3, on: GatewayBusy, delay: 20 },
  rollbackIfUnsure: true,
}) {
  async execute(): Promise<void> {
    const { card, total } = this.input;
    const chargeId = await this.services.payments.charge(card, total, this.idempotencyKey);
    if (!chargeId) this.fail("declined");
    this.context.paymentId = chargeId;
  }

  override async rollback(): Promise<void> {
    await this.services.payments.cancel(this.idempotencyKey);
  }
}

const CREDIT_LIMIT = 20_000;

export class RaiseInvoice extends Command.with({
  input: z.object({ account: z.string(), total: z.number() }),
  output: z.object({ paymentId: z.string() }),
  failures: { overLimit: z.object({ limit: z.number() }) },
  rollbackIfUnsure: true,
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
