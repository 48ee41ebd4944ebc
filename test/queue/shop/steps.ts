import { Command } from "behest";
import { z } from "zod";
import { act } from "./ledger.js";

/** `dial` comes before the provider has charged the card, and `charge` after. */
export async function charge(command) {
  const chargeId = `ch:${command.idempotencyKey}`;
  await act(command, "dial");
  await act(command, "charge", { chargeId });
  return chargeId;
}

export class Charge extends Command.with({ output: z.object({ chargeId: z.string() }) }) {
  async execute() {
    this.context.chargeId = await charge(this);
  }

  async rollback() {
    await act(this, "refunding");
    await act(this, "refund", { chargeId: this.output.chargeId });
  }
}

export class ChargeByKey extends Charge.with({ rollbackIfUnsure: true }) {
  async rollback({ unsure }) {
    await act(this, "refund", { chargeId: `ch:${this.idempotencyKey}`, unsure });
  }
}

/** A step with no undo, whose event is its name in lower case. */
function plainStep(name) {
  return class extends Command {
    static commandName = name;

    async execute() {
      const { orderId, currency, cents } = this.context;
      await act(this, name.toLowerCase(), { orderId, currency, cents, key: this.idempotencyKey });
    }
  };
}

export const [Check, Reserve, Save, Ship, Mail] = ["Check", "Reserve", "Save", "Ship", "Mail"].map(
  plainStep,
);

export class Credit extends Command.with({ transactional: true }) {
  async execute() {
    const { context, services } = this;
    const row = [context.ledger, context.unique ? this.idempotencyKey : null];
    const insert = `insert into credits values ($1, $2) ${context.onConflict ?? ""}`;
    await services.db.query(insert, row);
    await act(this, "credit");
    services.justAfterCommit(() => act(this, "commit"));
  }

  async rollback({ databaseUndone }) {
    if (databaseUndone) return;
    const one = "select ctid from credits where ledger = $1 limit 1";
    await this.services.db.query(`delete from credits where ctid = (${one})`, [
      this.context.ledger,
    ]);
  }
}
