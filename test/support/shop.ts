import { command, sleep } from "./commands.js";

/** A payment provider that answers a repeated key with its first reply, even after a refund. */
export function provider() {
  const byKey = new Map();
  const refunds = [];
  let count = 0;
  return {
    refunds,
    keys: () => [...byKey.keys()],
    /** The charges that have not been refunded. */
    standing: () =>
      Array.from({ length: count }, (_, at) => `ch${at + 1}`).filter((id) => !refunds.includes(id)),
    charge(key) {
      if (key === undefined) return `ch${++count}`;
      if (!byKey.has(key)) byKey.set(key, `ch${++count}`);
      return byKey.get(key);
    },
    refund: (id) => void refunds.push(id),
  };
}

/** A step that charges and refunds. Its replies take `waits`, one for each try in turn. */
export function charging(payments, { waits = [], keyed = true, ...options } = {}, methods = {}) {
  const execute = async (self) => {
    const id = payments.charge(keyed ? self.idempotencyKey : undefined);
    const wait = waits.shift();
    if (wait) await sleep(wait);
    self.context.chargeId = id;
  };
  function rollback() {
    payments.refund(this.output.chargeId);
  }
  return command("Charge", execute, options, { rollback, ...methods });
}

/** A step that throws on its first `times` tries. */
export function flaky(times = 1) {
  let left = times;
  return command("Ship", () => {
    if (left-- > 0) throw new Error("the carrier is down");
  });
}
