import { type } from "arktype";
import { Command, failure } from "behest";
import { z } from "zod";

// The shop's steps, written as the docs advise. Each reads the name of its item from one key of the
// context, and leaves the id of what it made under another.

export const itemKey = (slot) => `item${slot}`;
export const idKey = (slot) => `id${slot}`;

function cached(make) {
  const made = new Map();
  return (...args) => {
    const key = args.join();
    if (!made.has(key)) made.set(key, make(...args));
    return made.get(key);
  };
}

/** ArkType gives back the very object that it was given; zod gives a copy. */
export const schemaOf = cached((style, key) => {
  if (style === "zod") return z.object({ [key]: z.string() });
  return style === "arktype" ? type({ [key]: "string" }) : undefined;
});

class Undo extends Command {
  async execute() {
    await this.input.undo();
  }
}

/** The ways in which a `rollback()` can say that it failed. */
const UNDOS = {
  throws: (_, undo) => undo(),
  "returns a failure": (_, undo) => undo().catch(() => failure("refused")),
  "returns a child": (command, undo) => command.child(Undo, { input: { undo } }),
};
export const UNDO_STYLES = Object.keys(UNDOS);

/** Succeeds before the request is sent, so that its undo covers a reply that never comes. */
class OpenPayment extends Command {
  execute() {
    this.item = this.input.item;
    return this.idempotencyKey;
  }

  rollback() {
    return this.services.payments.cancel(this.item, this.idempotencyKey);
  }
}

const charge = (step, item, signal) =>
  step.services.payments.request(item, step.idempotencyKey, signal);
const cancel = (step, item) => step.services.payments.cancel(item, step.idempotencyKey);

const deleteRow = async (step, item, id, { databaseUndone }) => {
  if (!databaseUndone) await step.services.db.delete(item, id);
};

function announce(step, id) {
  const { world } = step.services;
  step.afterCommit(() => {
    const row = world.find(id);
    if (!row.committed) world.misuses.push(`${id} is announced, and was never committed`);
    row.announced++;
  });
  return id;
}

const WORK = {
  Reserve: {
    make: (step, item, signal) => step.services.stock.hold(item, signal),
    undo: (step, item, id) => step.services.stock.release(item, id),
  },
  /** Does nothing about a reply that never comes: its own fault is all that tells of it. */
  Charge: { make: charge, undo: (step, item, id) => step.services.payments.refund(item, id) },
  /** Keeps no id, so that all its tries leave the same values. */
  ChargeByKey: {
    make: charge,
    leaves: "paid",
    undo: (step, item) => step.services.payments.refundByKey(item, step.idempotencyKey),
  },
  ChargeOrCancel: { make: charge, undo: cancel, cleanUp: cancel },
  OpenThenCharge: {
    async make(step, item, signal) {
      const { result: key } = await step.step(OpenPayment, { input: { item } });
      return step.services.payments.request(item, key, signal);
    },
  },
  /** Cannot be undone. */
  Mail: {
    make: (step, item, signal) => step.services.mailer.request(item, step.idempotencyKey, signal),
  },
  Insert: {
    async make(step, item) {
      const { db, world } = step.services;
      const id = announce(step, await db.insert(item));
      if (db.inTransaction) await world.reach("audit", item);
      return id;
    },
    undo: deleteRow,
  },
  InsertOnce: {
    options: { transactional: true },
    async make(step, item) {
      const id = await step.memoize("row", () => step.services.db.insert(item));
      await step.services.world.reach("audit", item);
      return announce(step, id);
    },
    undo: deleteRow,
  },
};

/** One class serves every step that has these traits. */
export const stepClass = cached((work, slot, style, heedsSignal, undoBy, undoStyle) => {
  const { options, make, leaves, undo, cleanUp } = WORK[work];
  const [item, id] = [itemKey(slot), idKey(slot)];
  const schemas = { input: schemaOf(style, item), output: schemaOf(style, id) };

  class Step extends Command.with({ ...schemas, ...options }) {
    static commandName = work;

    async execute() {
      this.item = this.input[item];
      this.services.world.note(`${this.item} starts`);
      this.made = await make(this, this.item, heedsSignal ? this.signal : undefined);
      if (!this.made) return failure("out of stock");
      this.context[id] = leaves ?? this.made;
      return leaves ?? this.made;
    }
  }
  if (undo) {
    Step.prototype.rollback = function (circumstances) {
      const made = undoBy === "output" ? this.output[id] : this.result;
      const name = this.input[item];
      this.services.world.note(`${this.item} is rolled back`);
      return UNDOS[undoStyle](this, () => undo(this, name, made, circumstances));
    };
  }
  if (cleanUp) {
    Step.prototype.onInterrupted = function () {
      return this.item && cleanUp(this, this.item);
    };
  }
  return Step;
});

/** A step that puts the name of the next item in the context. */
export const pickClass = cached(
  (from, to, index) =>
    class Pick extends Command {
      execute() {
        this.context[to] = `${this.context[from]}.${index}`;
      }
    },
);
