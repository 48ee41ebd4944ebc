import { Cancellation } from "../../../src/policies/cancellation.js";
import { joined } from "../../../src/queue/stored/history.js";

/** One worker's time with a job: the host of its run, with a log in memory. */
export class Turn {
  maxPayloadBytes = 2 ** 20;
  maxJobBytes = 2 ** 26;
  lost = false;
  cancellation = new Cancellation();
  handOver = new Cancellation();
  #nextIndex;
  #sent;

  constructor(job, number) {
    const { catalogue, services, commitMarks, parkAfter, keepsRuns } = job.worker;
    Object.assign(this, { job, number, catalogue, services, commitMarks, parkAfter, keepsRuns });
    this.#nextIndex = job.history.records.length;
  }

  append(written) {
    const { history } = this.job;
    const turn = this.number;
    const entries = written.map((each) => {
      if ("ties" in each) return [{ is: "tied", turn, ...each }];
      if ("heard" in each) return [{ is: "heard", turn, ...each.heard }];
      const { record, finishedSteps: steps = history.steps ?? 0, final, advanced } = each;
      return [{ is: "record", turn, index: this.#nextIndex++, steps, final, advanced }, record];
    });
    return this.send(entries);
  }

  /** Lines go one at a time. The worker may die before one arrives, or before its reply does. */
  send(entries) {
    const { job } = this;
    const request = async () => {
      if (entries.length === 0) return;
      await job.travel(() => job.write(joined(entries)));
      await job.travel(() => this.heed());
    };
    this.#sent = Promise.resolve(this.#sent).then(request);
    return this.#sent;
  }

  get inbox() {
    return this.job.history.inbox;
  }

  async catchUp() {}

  onNews() {}

  heed() {
    if (this.job.history.cancelled && this.job.turn === this)
      this.cancellation.abort(new DOMException("The job was cancelled", "AbortError"));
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
}
