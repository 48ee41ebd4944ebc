import { setTimeout as sleep } from "node:timers/promises";
import { Command, Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";

/** Moves money once for each key, however often it is called. */
async function book({ db }, key, account, amount) {
  await db.query(
    `with entry as (insert into entries values ($1) on conflict do nothing returning key)
     update accounts set balance = balance + $3 from entry where id = $2`,
    [key, account, amount],
  );
  // Time in which a kill finds the work done and not saved.
  await sleep(20);
}

const moving = (side, sign) =>
  class Move extends Command {
    execute() {
      return book(this.services, this.idempotencyKey, this.input[side], sign * this.input.amount);
    }

    rollback() {
      return book(
        this.services,
        `undo ${this.idempotencyKey}`,
        this.input[side],
        -sign * this.input.amount,
      );
    }
  };

class Approve extends Command {
  execute() {
    if (this.input.declined) this.fail("declined");
  }
}

export class Transfer extends Sequence.step(moving("from", -1))
  .step(moving("to", 1))
  .step(Approve) {}

export const transferQueue = (name, url) => createQueue({ name, url, commands: [Transfer] });
