import { lineOf } from "../../../src/queue/stored/log.js";
import { pack } from "../../../src/queue/stored/pack.js";
import { idKey } from "../steps.js";
import { EVENT_NAMES } from "./waiting-flows.js";

/** Sends a job events and wakes, as `job.send()` and `job.wake()` do, at good times and bad. */
export class Sender {
  #marks = 0;
  #sent = [];
  /** How many more it may send that no wait depends on. */
  #whims;

  constructor(job, random) {
    Object.assign(this, { job, random, world: job.world, watch: job.world.watch });
    this.odds = random.pick(0, 0.02, 0.1, 0.3);
    this.#whims = this.watch.waits.length > 0 ? random.pick(0, 2, 5, 12) : 0;
  }

  /** Called at each moment of a turn. */
  mayAct() {
    if (this.#whims > 0 && this.random.chance(this.odds)) this.#act();
  }

  /** Lets a parked job's `delay` pass, or as much of it as does before something is sent. */
  async bide(delay) {
    const { random, world } = this;
    if (delay === Infinity) {
      await world.clock.wait(random.pick(0, 1, 30, 5000));
      return this.#whims > 0 && random.chance(0.5) ? this.#act() : this.#answer();
    }
    if (this.#whims === 0 || random.chance(0.4)) return world.clock.wait(delay);
    // A worker may be a little late, so that what comes after the time is in the log before it.
    await world.clock.wait(random.pick(0, random.between(0, delay), delay - 1, delay, delay + 1));
    do {
      this.#act();
      await world.clock.wait(random.pick(0, 0, 2));
    } while (this.#whims > 0 && random.chance(0.3));
  }

  /** The job has been asked to start anew, and no worker has it yet. */
  mayPrecedeRetry() {
    if (this.#whims > 0 && this.random.chance(0.3)) this.#send({ name: "Paid", retry: true });
  }

  #act() {
    const { random, watch } = this;
    this.#whims--;
    const deeds = [
      () => this.#answer(),
      () => this.#sendFor(random.pick(...watch.waits)),
      () => this.#sendFor(random.pick(...watch.waits)),
      () => this.#send({ name: random.pick(...EVENT_NAMES, "Stray"), key: "no one's" }),
      () => this.#repeat(),
      () => this.#wake(),
    ];
    random.pick(...deeds)();
  }

  #answer() {
    this.#sendFor(this.random.pick(...this.watch.open.filter(({ node }) => node.work !== "Sleep")));
  }

  #sendFor(wait) {
    const name = wait?.node.work === "WaitFor" ? wait.node.name : "Paid";
    this.#send({ name, key: this.random.pick(undefined, ...(wait?.keys ?? [])) });
  }

  /** As after a lost reply: the connection sends the line again, or the user the event. */
  #repeat() {
    const earlier = this.random.pick(...this.#sent);
    if (!earlier) return this.#answer();
    if (earlier.id && this.random.chance(0.7)) return this.#send({ ...earlier, retry: undefined });
    this.world.remark(`the line of ${earlier.label} comes again`);
    this.#write(earlier.line);
  }

  #send({ name, key, retry, id: repeated }) {
    const { job, random, watch, world } = this;
    const label = `event-${++this.#marks}`;
    const id = repeated ?? (random.chance(0.6) ? `id-${this.#marks}` : undefined);
    const underWay = random.pick(0, 0, 0, 2);
    // Waits that share a name have their outputs under different keys.
    const payload = Object.fromEntries(watch.waits.map(({ node }) => [idKey(node.slot), label]));
    const entry = { is: "event", name, sent: label, at: Date.now() - underWay, id, key, retry };
    const line = lineOf(entry, pack({ payload }));
    this.#write(line);

    const receipt = job.history.inbox.receipts.get(label);
    const to = key === undefined ? "" : ` for "${key.trim()}"`;
    world.remark(`send() of ${label}, ${name}${to}${id ? ` as ${id}` : ""}, gives ${receipt}`);
    const isKnown = id !== undefined && watch.events.some((each) => each.id === id);
    if (isKnown !== (receipt === "duplicate")) world.misuses.push(`${label} is told ${receipt}`);

    const event = { label, name, key, id, payload, line, sentAt: world.clock.now - underWay };
    this.#sent.push(event);
    if (receipt === "accepted") watch.events.push({ ...event, ...watch.now() });
    if (receipt === "ended") watch.refusal = { ...watch.now(), label, retries: world.retries };
  }

  #wake() {
    const { job, watch, world } = this;
    world.remark("wake()");
    // While it is parked, it is known which wait the wake is for.
    const first = job.dueAt && watch.open.find(({ deadline }) => deadline === job.dueAt);
    watch.wakes.push({ ...watch.now(), item: first?.item });
    this.#write(lineOf({ is: "wake", sent: `wake-${++this.#marks}` }));
  }

  #write(line) {
    this.job.tell(line, this.random.pick(0, 3, 10, 400));
  }
}
