import { labelOf } from "../../command/labels.js";
import type { CommandType } from "../../command/types.js";
import type { Execution } from "../../execution/execution.js";
import { defect, standingFault, stopWith, tellOfSuppressed } from "../../execution/faults.js";
import { isBare } from "../../execution/journal.js";
import { useKey } from "../../execution/keys.js";
import { lineOf } from "../../execution/tree.js";
import { describe } from "../../outcome/exception.js";
import { endOf, type Wait, waitOf } from "../../waits/wait.js";
import type { Sent } from "../stored/inbox.js";
import { unpack } from "../stored/pack.js";
import type { SavedSuppression, SavedWait } from "../stored/record.js";
import type { Unclaimed } from "./host.js";
import type { JobJournal } from "./journal.js";
import { isUnit } from "./places.js";
import type { Records } from "./records.js";

/** What a job's waits have got, and which of its events each may take. */
export class Waits {
  /** By the part of an `idempotencyKey` that follows the run's id. */
  readonly #states: Map<string, SavedWait>;
  readonly #untaken = new Set<Sent>();
  /** The waits that are resting, and the event that has come for one that is waking. */
  readonly #listening = new Map<Execution, SavedWait>();
  readonly #given = new Map<Execution, Sent>();
  /** The events that an earlier worker's waits had got, and the one that each wait here has. */
  readonly #held: Set<number | undefined>;
  readonly #got = new Map<Execution, number>();
  /** The events that have been reported as unclaimed. */
  readonly #told = new Set<number>();
  #read = 0;
  /** How many of the job's wakes have been carried out. */
  #woken: number;

  constructor(
    private readonly journal: JobJournal,
    private readonly records: Records,
  ) {
    this.#states = new Map(records.checkpoint.waits);
    this.#held = new Set([...this.#states.values()].map(({ event }) => event));
    this.#woken = records.host.inbox.woken;
  }

  /** The wait that ends first, for the job's status. */
  get first(): { name: string; until: number | undefined } | undefined {
    let first: SavedWait | undefined;
    for (const each of this.#listening.values()) {
      if (!first || (each.until ?? Infinity) < (first.until ?? Infinity)) first = each;
    }
    return first && { name: first.name, until: first.until };
  }

  /** Gives the wait's event, or nothing once its time has come. */
  async wait(execution: Execution): Promise<{ payload: unknown } | undefined> {
    useKey(execution);
    const { place, undo, attempt, plan } = execution;
    const key = `${place.keyPath}~${undo.generation}`;
    const by = `${place.index}.${attempt.number}`;
    const kind = waitOf(plan.type)?.kind;
    // A deploy may have put a sleep in the place of an event, under the same name.
    const saved = this.#states.get(key);
    const known = saved?.kind === kind ? saved : undefined;
    if (known?.event !== undefined) return this.#give(execution, known.event);
    if (known?.isOver && (kind === "sleep" || known.by === by)) return undefined;

    checkPlace(execution);
    const state = known && !known.isOver ? { ...known, by } : await this.#begin(execution, by);
    const isSaved = known?.by === by && execution.resumed?.isOpened === true;
    const event = await this.#rest(execution, key, state, isSaved);
    // Thrown, so that no code of a subclass goes on as if it had waited.
    if (execution.isSuspended) throw standingFault(execution) ?? execution.signal.reason;
    if (!event) execution.signal.throwIfAborted();

    this.#keep(execution, key, {
      ...state,
      ...(event ? { event: event.number } : { isOver: true }),
    });
    // Its hooks may act on what it got, so that must be the winner on every worker by then.
    if (!isBare(execution)) await this.records.flush();
    return event && this.#give(execution, event.number);
  }

  /** With no undo to answer for it, an event is taken only once its wait ends. A death may prevent that. */
  ended(execution: Execution): void {
    const took = this.#got.get(execution);
    if (took === undefined) return;
    this.#got.delete(execution);
    this.records.note({ took });
  }

  /** Hands the events that have come to the waits that are resting, and then carries out the wakes. */
  deliver(): void {
    const fresh = this.#readNews();
    for (const event of fresh) this.#offer(event);
    // A wake is for the first of the waits, and a run that is going on again may not have them all yet.
    if (this.journal.parking.hasRested) this.#wake();
  }

  /** The events that no wait has taken. A retry may yet take one, so no record holds their reports. */
  unclaimed(root: Execution): { events: Unclaimed[]; reports: SavedSuppression[] } {
    const { events, taken } = this.records.host.inbox;
    const left = events.filter(({ number }) => !taken.has(number));
    const reports = left.map(({ name, id, number }): SavedSuppression => {
      const error = new Error(`No wait took the event ${name} (${id ?? `number ${number + 1}`})`);
      const phase = "execute";
      if (!this.#told.has(number)) tellOfSuppressed(root, { command: root.command, phase, error });
      this.#told.add(number);
      return { command: root.plan.name, phase, error: describe(error) };
    });
    return { events: left.map(asUnclaimed), reports };
  }

  async #begin(execution: Execution, by: string): Promise<SavedWait> {
    const until = await endOf(execution);
    const since = this.records.texts.length;
    const { kind } = waitOf(execution.plan.type) as Wait;
    return { kind, name: execution.plan.name, by, since, ...(until < Infinity && { until }) };
  }

  /** Ends when it has an event, when its time has come, or when it is cancelled or suspended. */
  async #rest(
    execution: Execution,
    key: string,
    state: SavedWait,
    isSaved: boolean,
  ): Promise<Sent | undefined> {
    const { journal, records } = this;
    const { until = Infinity, since } = state;
    const isStopped = (): boolean => execution.isSuspended || execution.signal.aborted;
    if (isStopped()) return undefined;
    const early = this.#take(execution, state);
    if (early) return early;

    if (until > Date.now()) {
      this.#states.set(key, state);
      if (isSaved) journal.parkAgain(execution);
      else journal.park(execution, { waits: [[key, state]] });
      this.#listening.set(execution, state);
      const why = await journal.parking.rests.rest(execution, until, since);
      this.#listening.delete(execution);
      const given = this.#given.get(execution);
      this.#given.delete(execution);
      if (given && isStopped()) this.#untaken.add(given);
      if (isStopped()) return undefined;
      if (given || why === "woken") return given;
    }
    // An event that came in time wins, though this worker has not read it yet.
    if (waitOf(execution.plan.type)?.kind === "sleep") return undefined;
    await records.host.catchUp();
    return isStopped() ? undefined : this.#take(execution, state);
  }

  #keep(execution: Execution, key: string, state: SavedWait): void {
    this.#states.set(key, state);
    // From here it has something to undo, so a later worker must see it to its end.
    const { recorder } = this.journal;
    const capture = execution.hasRollback ? recorder.begun(execution) : recorder.nothing();
    this.journal.add(capture, true, { waits: [[key, state]] });
    if (execution.hasRollback && state.event !== undefined)
      this.records.note({ took: state.event });
    this.records.flushSoon();
  }

  #take(execution: Execution, state: SavedWait): Sent | undefined {
    for (const event of this.#readNews()) this.#offer(event);
    for (const event of this.#untaken) {
      if (this.#isFor(event, execution, state))
        return this.#untaken.delete(event) ? event : undefined;
    }
    return undefined;
  }

  #readNews(): Sent[] {
    const { events } = this.records.host.inbox;
    const fresh = events.slice(this.#read).filter(({ number }) => !this.#held.has(number));
    this.#read = events.length;
    for (const event of fresh) this.#untaken.add(event);
    return fresh;
  }

  #offer(event: Sent): void {
    for (const [execution, state] of this.#listening) {
      if (!execution.activity.isResting || !this.#isFor(event, execution, state)) continue;
      this.#untaken.delete(event);
      this.#given.set(execution, event);
      this.journal.parking.rests.wake(execution);
      return;
    }
  }

  #isFor(event: Sent, execution: Execution, { name, until = Infinity, since }: SavedWait): boolean {
    if (event.name !== name || waitOf(execution.plan.type)?.kind !== "event") return false;
    // One that came after the time was up, or after a wake, is for a later wait.
    const { wakes } = this.records.host.inbox;
    const isAfterWake = wakes
      .slice(this.#woken)
      .some((wake) => until < Infinity && wake.records > since && wake.events <= event.number);
    if ((event.at > until && event.records > since) || isAfterWake) return false;
    return event.key === undefined || lineOf(execution).some((each) => hasKey(each, event));
  }

  #wake(): void {
    const { wakes } = this.records.host.inbox;
    if (this.#woken === wakes.length) return;
    for (const { records } of wakes.slice(this.#woken))
      this.journal.parking.rests.wakeFirst(records);
    this.#woken = wakes.length;
    this.records.note({ woken: this.#woken });
    for (const event of this.#untaken) this.#offer(event);
  }

  #give(execution: Execution, number: number): { payload: unknown } {
    this.#got.set(execution, number);
    return unpack((this.records.host.inbox.events[number] as Sent).payload) as { payload: unknown };
  }
}

function asUnclaimed({ name, id, key, payload }: Sent): Unclaimed {
  return {
    name,
    payload: (unpack(payload) as { payload: unknown }).payload,
    ...(id !== undefined && { id }),
    ...(key !== undefined && { key }),
  };
}

function checkPlace(execution: Execution): void {
  const { plan, transaction } = execution;
  if (isUnit(execution) && !transaction) return;
  const around = lineOf(execution).slice(1);
  const holder = around.find((each) => !each.plan.steps) ?? around[0];
  const where = transaction
    ? "a transaction"
    : `${holder?.plan.name}'s own code: make it a step of a sequence`;
  const reason = `${plan.name} cannot wait, since a job cannot park in ${where}`;
  throw stopWith(execution, defect(execution, reason));
}

const labels = new WeakMap<Sent, Map<object, string>>();

function hasKey({ place: { placement }, plan }: Execution, event: Sent): boolean {
  if (!placement.label) return false;
  const { type } = placement.standsFor ?? plan;
  const known = labels.get(event) ?? new Map<object, string>();
  if (!known.has(type))
    labels.set(event, known.set(type, labelOf(type as CommandType, event.key ?? "")));
  return known.get(type) === placement.label;
}
