import { randomFrom } from "../random.js";
import { World } from "../world.js";
import { Watch } from "./watch.js";

const never = () => new Promise(() => {});

/**
 * A world in which the worker may die. All that it does to the shop or to its job's log follows a
 * `pass()`, from which a dead worker never returns.
 */
export class JobWorld extends World {
  deaths = 0;
  retries = 0;
  /** Whether a worker has let the job go while a step ran on past its timeout: as a death, to that step. */
  hasLeftLateWork = false;
  /** The keys of the requests whose replies a worker was waiting for when it died, until one comes. */
  cutOff = new Set();
  /** Called at each moment at which something may befall the job. */
  onMoment = () => {};
  isDead = false;

  constructor(seed, clock, waits) {
    super(randomFrom(`shop ${seed}`), clock);
    this.seed = seed;
    this.watch = new Watch(this, waits);
  }

  note(text) {
    if (!this.isDead) super.note(text);
  }

  /** What happens to the job, and not in the shop. */
  remark(text) {
    this.events.push({ at: this.clock.now, text: `-- ${text}`, isRemark: true });
  }

  isTipped(item) {
    return randomFrom(`tip ${this.seed} ${item}`).chance(0.5);
  }

  async travel() {
    await super.travel();
    await this.pass();
  }

  pass() {
    if (!this.isDead) this.onMoment();
    return this.isDead ? never() : undefined;
  }

  /** Resolves when nothing of the worker is left. */
  async kill() {
    this.remark("the worker dies");
    this.deaths++;
    this.watch.workerDied();
    this.isDead = true;
    for (const key of this.awaited) this.cutOff.add(key);
    await this.clock.halt();
    this.awaited.length = 0;
    this.isDead = false;
  }

  /** An undo runs at least once: again, if its worker did not live to record it. */
  repeated(text) {
    if (this.deaths + this.retries === 0 && !this.hasLeftLateWork) super.repeated(text);
  }
}
