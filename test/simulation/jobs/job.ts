import { runSaved, unpack } from "../../../src/queue/checkpoint/index.js";
import { History } from "../../../src/queue/stored/history.js";
import { lineOf } from "../../../src/queue/stored/log.js";
import { judgePark } from "./judge-waits.js";
import { Turn } from "./turn.js";

const MOST_TURNS = 500;

/** A job on a model server, and the workers that take it in turn. */
export class Job {
  /** What the server's log says. */
  history = new History();
  /** The turn under way, if there is one. */
  turn;
  /** The bodies that timeouts have left running. */
  lingering = new Set();
  /** Called when no worker has the job. It may change the `worker` for another. */
  betweenTurns = () => {};
  /** Given a `delay`, resolves when a job that was put back for so long is next taken. */
  bide;
  /** When a job that is parked is due, by the world's clock. */
  dueAt;
  lines = [];
  #stalls = 0;
  #attempts = 0;
  #kept;
  #onDeath;

  /** `latency` gives the time that a message to or from the server is under way. */
  constructor({ name, payload, world, worker, latency }) {
    Object.assign(this, { name, payload, world, worker, latency });
  }

  get outcome() {
    return unpack(this.history.ending.outcome);
  }

  write(line) {
    this.lines.push(line);
    this.history.read(line);
  }

  /** Logs another's line. Its worker learns of it from its next append, or by looking in `delay` ms. */
  tell(line, delay) {
    const { turn } = this;
    this.write(line);
    if (turn) void this.world.clock.wait(delay).then(() => this.turn === turn && turn.look());
  }

  /** A message to or from the server. It `arrives` unless the worker has died. */
  async travel(arrives) {
    const delay = this.latency();
    if (delay > 0) await this.world.clock.wait(delay);
    await (this.world.pass() ?? arrives());
  }

  /** Offers it to workers until it has ended, and nothing of it runs on. */
  async run(retry) {
    for (let asked = retry; asked || !this.history.ending; asked = undefined) {
      if (this.history.turn >= MOST_TURNS) throw new Error(`No end after ${MOST_TURNS} turns`);
      const death = new Promise((resolve) => {
        this.#onDeath = resolve;
      });
      const delay = await Promise.race([this.#takeTurn(asked), death]);
      this.turn = undefined;
      if (this.history.ending) break;
      await this.betweenTurns();
      if (delay > 0 && !this.history.cancelled) await this.bide(delay);
      this.dueAt = undefined;
    }
    while (this.lingering.size > 0) await Promise.all(this.lingering);
    this.#attempts++;
  }

  /** As `job.retry()`. */
  retry() {
    const { stuck } = this.history.ending.entry;
    this.world.retries++;
    this.world.remark("retry()");
    return this.run(stuck ? "retryUndos" : "startAnew");
  }

  /** As `job.cancel()`. */
  cancel(delay) {
    const { history, world } = this;
    this.tell(lineOf({ is: "cancel", attempts: this.#attempts }), delay);
    world.remark(`cancel() gives ${history.cancelled}`);
    return history.cancelled;
  }

  handOver() {
    if (!this.turn || this.turn.handOver.aborted) return;
    this.world.remark("the worker is told to close");
    this.turn.handOver.abort(undefined);
  }

  /** The job is waiting again `delay` ms later. */
  async kill(delay) {
    await this.world.kill();
    this.#stalls++;
    this.#kept = undefined;
    this.lingering.clear();
    this.#onDeath(delay);
  }

  async dropKept() {
    const kept = this.#kept;
    this.#kept = undefined;
    await kept?.run.drop();
  }

  end(turn, { status, stuck, outcome, finishedSteps: steps, error }) {
    const counts = { turn: turn.number, stalls: this.#stalls, attempts: this.#attempts };
    const entry = { is: "ended", status, steps, stuck: stuck || undefined, ...counts };
    this.world.remark(`the job ends ${status}${error ? `: ${error.message}` : ""}`);
    return turn.send([[entry, outcome]]);
  }

  /** Gives the time after which the job is due again, if it has not ended. */
  async #takeTurn(retry) {
    const number = this.history.turn + 1;
    this.write(lineOf({ is: "turn", turn: number, stalls: this.#stalls, retry }));
    const turn = new Turn(this, number, this.#kept?.turn);
    this.turn = turn;
    const ending = await this.#goOn(turn);
    const { world } = this;
    world.watch.turnEnded();
    if (ending.kind === "ended") return this.end(turn, ending);

    world.hasLeftLateWork ||= this.lingering.size > 0;
    this.#kept = ending.kept && { run: ending.kept, turn };
    // What came as it was being parked is for the next turn, at once.
    const hasNews = turn.log.length < this.lines.length || turn.mayHaveMissedNews();
    const delay = hasNews ? 0 : ending.delay;
    world.remark(`the job is put back for ${delay} ms`);
    this.dueAt = world.clock.now + delay;
    if (delay > 0) world.misuses.push(...judgePark(world.watch, this.dueAt, ending.wait));
    return delay;
  }

  #goOn(turn) {
    const kept = this.#kept;
    this.#kept = undefined;
    if (kept) {
      this.world.remark(`turn ${turn.number} resumes the run that was kept`);
      return kept.run.resume(turn);
    }
    this.world.watch.resting.clear();

    const { catalogue, maxCrashes } = this.worker;
    const { records, stages, interrupted, crashes, retry = "goOn" } = new History(this.lines);
    const type = catalogue.classFor(
      this.name,
      retry === "startAnew" ? { begun: new Map() } : stages,
    );
    if (typeof type === "string") throw new Error(`No worker can run the job: ${type}`);
    const isEarlier = type !== catalogue.listed(this.name);
    const intent = crashes >= maxCrashes ? { do: "stepAround", crashes } : { do: retry };
    this.world.remark(
      `turn ${turn.number}: ${intent.do}${isEarlier ? ", on the earlier class" : ""}`,
    );
    const input = { type, cmdId: "job", payload: this.payload, records, stages, interrupted };
    return runSaved(input, turn, intent);
  }
}
