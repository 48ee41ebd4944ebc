import { appendFileSync, existsSync, writeFileSync } from "node:fs";
import { Command, Sequence } from "behest";

/** Sends a signal to this process, the first time that any process comes to that point. */
export function strike({ at, signal = "SIGKILL", diary }, point) {
  if (at !== point || existsSync(`${diary}.struck`)) return;
  writeFileSync(`${diary}.struck`, "");
  process.kill(process.pid, signal);
}

const note = ({ context }, event) =>
  appendFileSync(context.diary, `${JSON.stringify({ event })}\n`);

class Charge extends Command {
  execute() {
    note(this, "charge");
  }

  rollback() {
    note(this, "refund");
  }
}

class Credit extends Command.with({ transactional: true }) {
  async execute() {
    const { db, queue } = this.services;
    const { account, sendsReceipt } = this.context;
    const { rows } = await db.query("insert into credits (account) values ($1) returning id", [
      account,
    ]);
    this.context.creditId = rows[0].id;
    if (sendsReceipt) await queue.enqueue(Receipt, { diary: this.context.diary }, { inside: this });
  }
}

export class Receipt extends Command {
  execute() {
    note(this, "receipt");
  }
}

export class TopUp extends Sequence.step(Charge).step(Credit) {}

export class CreditInPart extends Command {
  async execute() {
    const { account, isKeyed } = this.context;
    const key = isKeyed ? this.idempotencyKey : null;
    const insert = "insert into credits (account, key) values ($1, $2) on conflict do nothing";
    await this.transaction(({ db }) => db.query(insert, [account, key]));
  }
}

class CallsCredit extends Command {
  async execute() {
    await this.step(CreditInPart);
  }
}

export class InPart extends Sequence.step(Charge).step(CreditInPart) {}
export class InChild extends Sequence.step(Charge).step(CallsCredit) {}

/** Its undo gives the customer a credit. It may then fail, the first time. */
class Sell extends Command {
  execute() {}

  async rollback() {
    const credit = await this.step(Credit, { input: { sendsReceipt: false } });
    if (this.context.undoFails && !existsSync(`${this.context.diary}.go`)) throw new Error("Down");
    note(this, `credited:${credit.context.creditId}`);
  }
}

class Refuse extends Command {
  execute() {
    this.fail("refused");
  }
}

export class Refund extends Sequence.step(Sell).step(Refuse) {}

/** Credits whoever has no credit yet. */
export class CreditAll extends Command {
  async execute() {
    const { account, isKeyed } = this.context;
    for (const each of [`${account}:ann`, `${account}:bob`]) {
      const found = await this.services.db.query("select from credits where account = $1", [each]);
      if (found.rowCount > 0 && !this.context.listsAll) continue;
      this.context.account = each;
      if (this.context.byContext) await this.child(Credit);
      else await this.step(Credit, { input: { account: each }, key: isKeyed ? each : undefined });
    }
  }
}

class SellToAll extends Command {
  execute() {}

  rollback() {
    return CreditAll.prototype.execute.call(this);
  }
}

export class RefundAll extends Sequence.step(SellToAll).step(Refuse) {}

export const commands = [
  RefundAll,
  CreditAll,
  Refund,
  TopUp,
  Receipt,
  InPart,
  InChild,
  CreditInPart,
];
