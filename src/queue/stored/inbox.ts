// What others send to a job, as entries of its log. These are part of the stored format.

export type InboxEntry =
  /**
   * The body is `{ payload }`, packed. `sent` is the sender's own mark, by which it finds its line; `at`
   * is its clock. `retry` says that the job had ended `error`, and was waiting to start anew.
   */
  | {
      is: "event";
      name: string;
      sent: string;
      at: number;
      id?: string | undefined;
      key?: string | undefined;
      retry?: true | undefined;
    }
  /** The time of what it waits for has come. */
  | { is: "wake"; sent: string }
  /** A wait has taken an event, or so many wakes are carried out, or the job takes no more events. */
  | ({ is: "heard"; turn: number } & Heard);

export interface Heard {
  readonly took?: number;
  readonly woken?: number;
  readonly closed?: true;
}

/** An event that the job has accepted. */
export interface Sent {
  /** Its place among them, from 0. */
  readonly number: number;
  readonly name: string;
  readonly id: string | undefined;
  readonly key: string | undefined;
  readonly at: number;
  /** How many records came before it. */
  readonly records: number;
  readonly payload: string;
}

export type Receipt = "accepted" | "duplicate" | "ended" | "full";

/** How many events may wait for a wait. */
export const MOST_UNTAKEN = 10_000;

/** A job's events and wakes. The log's order decides each answer, so all who read it agree. */
export class Inbox {
  readonly events: Sent[] = [];
  readonly taken = new Set<number>();
  /** How many records and events came before each. */
  readonly wakes: { readonly records: number; readonly events: number }[] = [];
  woken = 0;
  /** What each sender is to be told, by its mark. */
  readonly receipts = new Map<string, Receipt>();
  readonly #ids = new Set<string>();
  #isClosed = false;

  /** What an event with this `id` would be told now. `hasEnded` is the log's word on the job. */
  receiptFor(id: string | undefined, hasEnded: boolean): Receipt {
    if (id !== undefined && this.#ids.has(id)) return "duplicate";
    if (hasEnded || this.#isClosed) return "ended";
    return this.events.length - this.taken.size < MOST_UNTAKEN ? "accepted" : "full";
  }

  add(entry: InboxEntry, payload: string, records: number, hasEnded: boolean): void {
    if (entry.is === "heard") {
      if (entry.took !== undefined) this.taken.add(entry.took);
      this.woken = entry.woken ?? this.woken;
      this.#isClosed ||= entry.closed === true;
      return;
    }
    // A line may come twice, when it was sent again for want of an answer.
    if (this.receipts.has(entry.sent)) return;
    if (entry.is === "wake") {
      this.wakes.push({ records, events: this.events.length });
      this.receipts.set(entry.sent, "accepted");
      return;
    }
    const { name, id, key, at, sent, retry } = entry;
    if (retry && hasEnded) this.reopen();
    const receipt = this.receiptFor(id, hasEnded && !retry);
    this.receipts.set(sent, receipt);
    if (receipt !== "accepted") return;
    if (id !== undefined) this.#ids.add(id);
    this.events.push({ number: this.events.length, name, id, key, at, records, payload });
  }

  /** Gives a function that tells whether anything has come from now on that is not yet dealt with. */
  watch(): () => boolean {
    const [events, wakes] = [this.events.length, this.wakes.length];
    return () =>
      this.events.slice(events).some(({ number }) => !this.taken.has(number)) ||
      this.wakes.length > Math.max(this.woken, wakes);
  }

  reopen(): void {
    this.#isClosed = false;
  }
}
