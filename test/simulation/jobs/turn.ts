import { Cancellation } from "../../../src/policies/cancellation.js";
import { entryFor } from "../../../src/queue/checkpoint/host.js";
import { History } from "../../../src/queue/stored/history.js";
import { joined } from "../../../src/queue/stored/log.js";

/** One worker's time with a job: the host of its run, with a log in memory. */
export class Turn {
  maxPayloadBytes = 2 ** 20;
  maxJobBytes = 2 ** 26;
  lost = false;
  cancellation = new Cancellation();
  handOver = new Cancellation();
  /** The log as far as this worker has read it, and how many lines that is. */
  log;
  #onNews;
  #nextIndex;
  #sent;

  /** `parked` is the turn whose run it goes on with, if that was kept. */
  constructor(job, number, parked) {
    const { catalogue, services, commitMarks, parkAfter, keepsRuns } = job.worker;
    Object.assign(this, { job, number, catalogue, services, commitMarks, parkAfter, keepsRuns });
    this.#nextIndex = job.history.records.length;
    this.log = parked?.log ?? { history: new History(), length: 0 };
    this.look();
    this.mayHaveMissedNews = this.inbox.watch();
  }

  append(written) {
    const place = { turn: this.number, steps: this.job.history.steps };
    return this.send(written.map((each) => entryFor(each, place, () => this.#nextIndex++)));
  }

  /** Lines go one at a time. The worker may die before one arrives, or before its reply does. */
  send(entries) {
    const { job } = this;
    return this.#inOrder(async () => {
      if (entries.length === 0) return;
      await job.travel(() => job.write(joined(entries)));
      await job.travel(() => (job.lines.length > this.log.length + 1 ? this.look() : this.#read()));
    });
  }

  get inbox() {
    return this.log.history.inbox;
  }

  catchUp() {
    return this.#inOrder(() => this.job.travel(() => this.look()));
  }

  onNews(listener) {
    this.#onNews = listener;
  }

  /** Reads what others have logged, and acts on it. */
  look() {
    this.#read();
    if (this.log.history.ending || this.log.history.turn !== this.number) return;
    if (this.log.history.cancelled)
      this.cancellation.abort(new DOMException("The job was cancelled", "AbortError"));
    this.#onNews?.();
  }

  endAgain(ending) {
    return this.job.end(this, ending);
  }

  report(error) {
    this.job.world.remark(`onError: ${error.message}`);
  }

  linger(body) {
    this.job.lingering.add(body);
    void body.finally(() => this.job.lingering.delete(body));
  }

  #read() {
    const { log } = this;
    for (const line of this.job.lines.slice(log.length)) log.history.read(line);
    log.length = this.job.lines.length;
  }

  #inOrder(request) {
    this.#sent = Promise.resolve(this.#sent).then(request);
    return this.#sent;
  }
}
