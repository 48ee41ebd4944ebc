import { randomUUID } from "node:crypto";
import { Command, Sequence } from "behest";
import { z } from "zod";
import { act, entriesOf } from "./ledger.js";
import { Charge, ChargeByKey, Check, Credit, charge, Mail, Reserve, Save, Ship } from "./steps.js";

const isFirstTime = ({ ledger }) => entriesOf(ledger, "charge").length === 0;
const twoItems = () => [{ sku: "kettle" }, { sku: "mug" }];

export class Order extends Sequence.step(Charge).step(Ship) {}
export class OrderByKey extends Sequence.step(ChargeByKey).step(Ship) {}
export class TriedTwice extends Order.with({ retry: { attempts: 2, delay: 0 } }) {}
export class Nested extends Sequence.step(Check).step(Order).step(Mail) {}
export class Screened extends Sequence.parallel([Check, Charge]).step(Ship) {}
export class Instalments extends Sequence.each(Charge, {
  inputs: twoItems,
  concurrency: 2,
  collect: "charges",
}).step(Ship) {}
export class Tipped extends Sequence.step(Charge, { optional: true }).step(Ship) {}
export class IfUnpaid extends Sequence.step(Check).step(Charge, { if: isFirstTime }).step(Ship) {}
export class Validated extends Sequence.step(
  class ChecksFirst extends Charge {
    validate() {
      return act(this, "validate");
    }
  },
) {}
export class Atomic extends Sequence.with({ transactional: true })
  .step(Reserve)
  .step(Charge)
  .step(Save) {}
export class ByHand extends Command {
  async execute() {
    await this.step(Reserve);
    await this.step(Charge);
    await this.step(Save);
  }
}
export class PaysIfUnpaid extends Sequence.step(
  class Pay extends Command {
    async execute() {
      if (isFirstTime(this.context)) await this.step(Charge);
      await this.step(Save);
    }
  },
).step(Ship) {}
export class ChosenArm extends Sequence.step(Check)
  .choose(isFirstTime, { true: Charge, false: null })
  .step(Ship) {}
export class UnpaidItems extends Sequence.step(Check)
  .each(Charge, { inputs: (ctx) => (isFirstTime(ctx) ? twoItems() : []), key: ({ sku }) => sku })
  .step(Ship) {}
export class StopsIfPaid extends Sequence.step(
  class Pay extends Sequence.stopIf((ctx) => !isFirstTime(ctx)).step(Charge) {},
).step(Ship) {}
export class NoopIfPaid extends Sequence.step(
  class ChargeOnce extends Charge {
    execute() {
      return isFirstTime(this.context) ? super.execute() : this.noop("Paid already");
    }
  },
).step(Ship) {}
export class Persistent extends Sequence.step(
  class ChargeTwice extends Charge.with({ retry: { attempts: 2, delay: 0 } }) {},
).step(Ship) {}
export class UnitTriedTwice extends ByHand.with({ retry: { attempts: 2, delay: 0 } }) {}
export class UnitInUnit extends Sequence.step(Check).step(
  class Outer extends Command {
    async execute() {
      await act(this, "outer");
      await this.step(Order, { output: { chargeId: "depositId" } });
    }
  },
) {}
export class Guarded extends Sequence.step(
  class GuardedCharge extends Charge.with({
    use: [(command, next) => act(command, "guard").then(next)],
  }) {},
) {}

export class TopUpByHand extends Command {
  async execute() {
    await this.step(Credit);
    await this.step(Mail);
  }
}
export class TopUp extends Sequence.step(Charge).step(Credit).step(Mail) {}

const Drawn = z.object({ orderId: z.string().default(() => randomUUID()) });
export class DrawsId extends Sequence.with({ input: Drawn }).step(Save).step(Ship) {}
export class DrawsIdInside extends Sequence.step(Check).step(DrawsId) {}
export class DrawsIdAlone extends Command.with({ input: Drawn }) {
  execute() {
    return act(this, "save", { orderId: this.input.orderId });
  }
}
export class InCents extends Sequence.with({
  input: z.object({ cents: z.number().transform((euros) => euros * 100) }),
})
  .step(Save)
  .step(Ship) {}

export const API_KEY = "a key that is never stored";

class ChargeIntoField extends Command {
  apiKey = API_KEY;
  client = { charge };
  chargeIds = [];

  onBeforeExecution() {
    this.account = { openedAt: new Date(0) };
  }

  async execute() {
    this.chargeIds.push(await this.client.charge(this));
    this.connection = new AbortController();
  }

  rollback() {
    const { chargeIds, account, apiKey } = this;
    const year = account?.openedAt.getUTCFullYear();
    return act(this, "refund", { chargeId: chargeIds[0], year, apiKey });
  }
}
export class Fields extends Sequence.step(ChargeIntoField).step(Ship) {}
export class FieldsOfItems extends Sequence.each(ChargeIntoField, { inputs: twoItems }).step(
  Ship,
) {}
export class FieldsOfChild extends Sequence.step(
  class Calls extends Command {
    async execute() {
      await this.step(ChargeIntoField);
    }
  },
).step(Ship) {}
export class FieldsInUnit extends Sequence.with({ transactional: true })
  .step(Reserve)
  .step(ChargeIntoField)
  .step(Save) {}
export class Exempt extends Sequence.step(Check)
  .step(Save)
  .step(Charge, { unless: (_, order) => order.isExempt }) {
  isExempt = false;

  onBeforeExecution() {
    this.isExempt = true;
  }
}
export class ExemptInside extends Sequence.step(Reserve).step(Exempt) {}
export class ExemptLater extends Sequence.compute((_, order) => {
  order.isExempt = true;
})
  .step(Save)
  .step(Charge, { unless: (_, order) => order.isExempt }) {}
export class ReadsCode extends Order.with({}) {
  onError(fault) {
    return act(this, "onError", { code: fault.cause.code });
  }
}
