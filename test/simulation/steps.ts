import { type } from "arktype";
import { Command, failure } from "behest";
import { z } from "zod";
import { nameOf } from "./entries.js";

// The shop's steps, written as the docs advise. Each reads the name of its item from one key of the
// context, and leaves the id of what it made under another.

export const itemKey = (slot) => `item${slot}`;
export const idKey = (slot) => `id${slot}`;
/** Where a group puts the id, when it renames or collects it. */
export const receiptKey = (slot) => `receipt${slot}`;
/** Every step writes the same here, and no output schema names it. */
export const markKey = (slot) => `mark${slot}`;

function cached(make) {
  const made = new Map();
  return (...args) => {
    const key = args.join();
    if (!made.has(key)) made.set(key, make(...args));
    return made.get(key);
  };
}

/** ArkType gives back the very object that it was given; zod gives a copy. */
export const schemaOf = cached((style, key, isOptional) => {
  if (style === "arktype") return type({ [isOptional ? `${key}?` : key]: "string | object" });
  if (style !== "zod") return undefined;
  const value = z.union([z.string(), z.instanceof(Object)]);
  return z.object({ [key]: isOptional ? value.optional() : value });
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
export class OpenPayment extends Command {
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

const refund = (step, item, id) => step.services.payments.refund(item, id);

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
  ReserveByKey: {
    make: (step, item, signal) => step.services.stock.hold(item, signal, step.idempotencyKey),
    undo: (step, item, id) => step.services.stock.release(item, id),
  },
  /** Does nothing about a reply that never comes: its own fault is all that tells of it. */
  Charge: { make: charge, undo: refund },
  /** A charge that the customer may decline. It then succeeds, and writes nothing. */
  Tip: { make: charge, undo: refund, mayDecline: true },
  /** Leaves nothing behind, even when no reply comes, and a later try ends in a `failure`. */
  ChargeIfUnsure: {
    options: { rollbackIfUnsure: true },
    make: (step, item, signal) => !step.services.world.isUnlucky() && charge(step, item, signal),
    undo: cancel,
  },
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

/** Where a `rollback()` may look for what its step has made. */
const RECALLS = {
  output: (step, id) => step.output[id],
  result: (step) => step.result,
  field: (step) => step.made,
};

/** One class serves every step that has these traits. */
export const stepClass = cached((work, slot, style, heedsSignal, undoBy, undoStyle) => {
  const { options, make, leaves, undo, cleanUp, mayDecline } = WORK[work];
  const [item, id] = [itemKey(slot), idKey(slot)];
  const schemas = { input: schemaOf(style, item), output: schemaOf(style, id, mayDecline) };

  class Step extends Command.with({ ...schemas, ...options }) {
    static commandName = work;

    async execute() {
      const { world } = this.services;
      this.item = nameOf(this.input[item]);
      world.note(`${this.item} starts`);
      if (mayDecline && !world.isTipped(this.item)) return world.note(`${this.item} is declined`);
      const made = await make(this, this.item, heedsSignal ? this.signal : undefined);
      if (!made) return failure("out of stock");
      this.made = made;
      world.writes.push({ step: this, id: leaves ?? made, isUndone: false });
      this.context[id] = leaves ?? made;
      this.context[markKey(slot)] = true;
      return leaves ?? made;
    }
  }
  if (undo) {
    Step.prototype.rollback = function (circumstances) {
      const { world } = this.services;
      const { unsure } = circumstances;
      const made = unsure ? this.result : RECALLS[undoBy](this, id);
      const name = nameOf(this.input[item]);
      world.note(`${name} is rolled back${unsure ? ", unsure" : ""}`);
      if (mayDecline && !made) return undefined;
      if (unsure) world.wasUnsure = true;
      if (unsure ? !options?.rollbackIfUnsure : !made)
        world.misuses.push(`${name} is rolled back, and has no finished work`);

      const write = world.writes.findLast(({ step }) => step === this);
      return UNDOS[undoStyle](this, () => {
        const undoing = undo(this, name, made, circumstances);
        const noteUndone = () => write && Object.assign(write, { isUndone: true });
        undoing.then(noteUndone, () => {});
        return undoing;
      });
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
        this.context[to] = `${nameOf(this.context[from])}.${index}`;
      }
    },
);
