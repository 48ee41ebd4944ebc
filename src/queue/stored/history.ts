import { Inbox } from "./inbox.js";
import {
  type Ended,
  type Entry,
  entriesIn,
  lineOf,
  type Parked,
  type Retry,
  type TurnBegun,
} from "./log.js";

/** What a job's log says of the steps that it has begun. */
export interface Stages {
  /** The signature of each stage that it is tied to, by its place. */
  readonly begun: ReadonlyMap<string, string>;
  /** The stage that has had each place among the keys, since the job was enqueued. */
  readonly owners: ReadonlyMap<string, string>;
  readonly hasStartedAnew: boolean;
  /** Whether a worker of an earlier format has had it. That tied it to an `outline` of all its steps. */
  readonly hasOldTurn: boolean;
  readonly outline?: string | undefined;
}

export interface LoggedEnding {
  readonly entry: Ended;
  readonly outcome: string;
}

/** What a job's log says. The end of a log is enough for `steps`, `parked`, `ending` and `refused`. */
export class History {
  /** The latest turn. What an earlier one writes after it has begun does not count. */
  turn = 0;
  /** The one before it. */
  turnBefore = 0;
  readonly records: string[] = [];
  readonly inbox = new Inbox();
  readonly stages = {
    begun: new Map<string, string>(),
    owners: new Map<string, string>(),
    hasStartedAnew: false,
    hasOldTurn: false,
    outline: undefined as string | undefined,
  };
  /** Whether its work has succeeded, so that a cancellation comes too late. */
  isFinal = false;
  steps: number | undefined;
  /** How many workers have died since the job last advanced. */
  crashes = 0;
  /** Whether a worker has died or stopped in mid-step since the job last advanced. */
  interrupted = false;
  /** A retry that was asked for, and is in no record yet. */
  retry: Retry | undefined;
  ending: LoggedEnding | undefined;
  /** Its last ending, if that left it stuck. Unlike `ending`, it outlasts the start of a retry. */
  stuckEnding: LoggedEnding | undefined;
  cancelled = false;
  /** Whether a worker that runs the job has come upon the cancellation. */
  isCancelSeen = false;
  declinedAt: number | undefined;
  refused = false;
  /** How its last turn left it, if that was to wait. */
  parked: Parked | undefined;
  /** Whether a line that it must wake for has come since. */
  hasNews = false;
  /** The `id` of each event, by its sender's mark. */
  readonly #sent = new Map<string, string | undefined>();
  #turnOutline: string | undefined;
  #isEmpty = true;
  #hasHadTurn = false;
  #stalls: number;
  #closing = false;

  /** `stalls` is the count from which crashes start. */
  constructor(lines: readonly string[] = [], stalls = 0) {
    this.#stalls = stalls;
    for (const line of lines) this.read(line);
  }

  /** Whether no more of its steps will run. */
  get isOver(): boolean {
    return this.isFinal || this.ending !== undefined || this.stuckEnding !== undefined;
  }

  /** How many events and wakes it has been sent. */
  get told(): number {
    return this.inbox.events.length + this.inbox.wakes.length;
  }

  /** For how long it can be left alone, in milliseconds. This takes the whole log. */
  get rest(): number {
    const { parked } = this;
    if (!parked || parked.told !== this.told || this.cancelled) return 0;
    return Math.max(0, (parked.due ?? Infinity) - Date.now());
  }

  /** The one line that a completed job's log can be cut to, and still answer those who send to it. */
  lastLine(entry: Ended, outcome: string): string {
    const accepted = [...this.#sent]
      .filter(([sent]) => this.inbox.receipts.get(sent) === "accepted")
      .map(([sent, id]) => ({ sent, id }));
    return lineOf({ ...entry, ...(accepted.length > 0 && { accepted }) }, outcome);
  }

  read(line: string): void {
    const entries = entriesIn(line, this.#isEmpty);
    this.#isEmpty = false;
    for (const [entry, body] of entries) this.add(entry, body);
  }

  /** An entry may come twice, when it was sent again for want of an answer. */
  add(entry: Entry, body = ""): void {
    this.#isEmpty = false;
    if ("turn" in entry) {
      if (entry.turn < this.turn || (entry.is === "turn" && entry.turn === this.turn)) return;
      // In the end of a log, an ending just before a turn's other lines came too late.
      if (entry.turn > this.turn && entry.is !== "turn") this.ending = undefined;
      if (entry.turn > this.turn) {
        this.turnBefore = this.turn;
        this.parked = undefined;
        this.hasNews = false;
      }
      this.turn = entry.turn;
      this.isCancelSeen = this.cancelled;
    }
    if (["event", "wake", "cancel"].includes(entry.is)) this.hasNews = this.parked !== undefined;
    switch (entry.is) {
      case "turn":
        this.#begin(entry);
        break;
      case "record":
        this.#record(entry, body);
        break;
      case "tied":
        this.#tie(entry);
        break;
      case "parked":
        this.parked = entry;
        this.steps = entry.steps;
        break;
      case "event":
        this.#receive(entry, body);
        break;
      case "wake":
      case "heard":
        this.inbox.add(entry, body, this.records.length, this.isOver);
        break;
      case "closing":
        this.#closing = true;
        break;
      case "interrupted":
        this.interrupted = true;
        break;
      case "ended":
        this.#end({ entry, outcome: body });
        break;
      case "cancel":
        // A stuck job has only undos left. One that came just too late must not hit a retry.
        if (this.stuckEnding) break;
        this.cancelled ||= !this.isFinal && entry.attempts !== this.ending?.entry.attempts;
        break;
      case "declined":
        this.declinedAt ??= entry.at;
        break;
      case "refused":
        this.refused = true;
        this.declinedAt = undefined;
    }
  }

  #receive(entry: Entry & { is: "event" }, body: string): void {
    // The start that it was sent for may have ended too, while its line was on the way.
    const isLate = entry.after !== undefined && entry.after !== this.ending?.entry.turn;
    const event = isLate ? { ...entry, retry: undefined } : entry;
    this.inbox.add(event, body, this.records.length, this.isOver);
    this.#sent.set(entry.sent, entry.id);
  }

  #end(ending: LoggedEnding): void {
    for (const [took, { sent, id }] of (ending.entry.accepted ?? []).entries()) {
      this.inbox.add({ is: "event", name: "", sent, at: 0, id }, "", 0, false);
      this.inbox.add({ is: "heard", turn: this.turn, took }, "", 0, false);
    }
    this.ending = ending;
    this.stuckEnding = ending.entry.stuck && ending;
    this.steps = ending.entry.steps;
    this.cancelled = this.isCancelSeen = this.refused = this.interrupted = this.isFinal = false;
    this.retry = this.declinedAt = undefined;
  }

  #begin({ outline, stalls, retry }: TurnBegun): void {
    const deaths = Math.max(0, stalls - this.#stalls - (this.#closing ? 1 : 0));
    this.crashes = retry ? 0 : this.crashes + deaths;
    const hasDied = !retry && this.#hasHadTurn && stalls > this.#stalls;
    this.interrupted ||= hasDied;
    if (hasDied) this.stages.outline ??= this.#turnOutline;
    this.stages.hasOldTurn ||= outline !== undefined;
    this.#hasHadTurn = true;
    this.#stalls = stalls;
    this.#turnOutline = outline;
    this.#closing = this.refused = false;
    this.declinedAt = undefined;
    if (!retry) return;
    if (retry === "startAnew") this.inbox.reopen();
    this.retry = retry;
    this.ending = undefined;
  }

  #tie({ ties, anew }: Entry & { is: "tied" }): void {
    const { stages } = this;
    for (const [place, signature, keyPlace, identity] of ties) {
      stages.begun.set(place, signature);
      if (keyPlace && identity) stages.owners.set(keyPlace, identity);
    }
    if (!anew) return;
    stages.begun.clear();
    stages.outline = undefined;
    stages.hasStartedAnew = true;
  }

  #record({ index, steps, advanced, final }: Entry & { is: "record" }, body: string): void {
    if (!this.ending) this.steps = steps;
    // Nothing counts after a gap, which a failover to a replica that lagged can leave.
    if (index !== this.records.length) return;
    this.records.push(body);
    this.stages.outline = this.#turnOutline ?? this.stages.outline;
    this.isFinal = final ?? false;
    this.retry = undefined;
    if (!advanced) return;
    this.crashes = 0;
    this.interrupted = false;
  }
}
