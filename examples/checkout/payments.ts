import type { Database } from "./database.js";

export interface Payments {
  /** Gives the id of the charge, or `undefined` if the card is declined. One key is one charge. */
  charge(card: string, amount: number, key: string): Promise<string | undefined>;
  /** Refunds what was charged under this key, if anything was. */
  cancel(key: string): Promise<void>;
}

export class GatewayBusy extends Error {}

const DECLINED_CARD = "4000000000000002";
/** These are charged, but the first reply, or every reply, is lost. */
const ONE_LOST_REPLY_CARD = "4000000000000119";
const NO_REPLY_CARD = "4000000000000127";

/** Stands in for a payment provider, with a table for its ledger. */
export function testPayments(ledger: Database): Payments {
  const tried = new Set<string>();
  return {
    async charge(card, amount, key) {
      if (card === DECLINED_CARD) return undefined;
      const { rows } = await ledger.query<{ id: number }>(
        `insert into charges (key, amount) values ($1, $2)
         on conflict (key) do update set key = excluded.key returning id`,
        [key, amount],
      );
      if (card === NO_REPLY_CARD || (card === ONE_LOST_REPLY_CARD && !tried.has(key))) {
        tried.add(key);
        throw new GatewayBusy("No reply");
      }
      return `ch_${rows[0]?.id}`;
    },

    async cancel(key) {
      await ledger.query("update charges set refunded = true where key = $1", [key]);
    },
  };
}
