/** What the shop's services throw on purpose. Any other exception is a bug. */
export class Trouble extends Error {
  name = "Trouble";
}

/** What the services share: the luck of one schedule, and the record that the judge reads. */
export class World {
  /** Every charge, hold, row and mail that was ever made: `{ id, item, stands }`. */
  effects = [];
  /** The undos that a service did not confirm: `{ item, tookEffect }`. */
  failedUndos = [];
  /** What a service was asked that no correct program would ask. */
  misuses = [];
  /** What each step has put in the context: `{ step, id, isUndone }`. */
  writes = [];
  /** What groups have found there: `{ group, at }`, with `before` and `after`, or `collected`. */
  readings = [];
  /** Each list that a loop was given: `{ group, node, item, places }`. */
  lists = [];
  /** The items whose next reply from a provider will be lost, whatever the luck. */
  jinxed = new Set();
  /** The keys of the requests whose replies a step is waiting for. */
  awaited = [];
  events = [];
  #tips = new Map();

  constructor(random, clock) {
    this.random = random;
    this.clock = clock;
    this.troubleOdds = random.pick(0, 0.02, 0.05, 0.15);
    this.slowOdds = random.pick(0, 0.1, 0.3, 0.5);
  }

  note(text) {
    this.events.push({ at: this.clock.now, text });
  }

  isUnlucky() {
    return this.random.chance(this.troubleOdds);
  }

  /** A customer gives the same answer each time. */
  isTipped(item) {
    if (!this.#tips.has(item)) this.#tips.set(item, this.random.chance(0.5));
    return this.#tips.get(item);
  }

  /** The writes of an id, if each has since been undone by its step's own `rollback()`. */
  undoneWrites(id) {
    const writes = this.writes.filter((write) => write.id === id);
    return writes.every(({ isUndone }) => isUndone) ? writes : [];
  }

  trouble(text) {
    this.note(text);
    return new Trouble(text);
  }

  /** The time that a message is under way: a few promises, a moment, or longer than any timeout. */
  async travel() {
    const { random } = this;
    const delay = random.chance(this.slowOdds) ? random.between(4, 40) : random.pick(0, 0, 1, 2);
    if (delay > 0) await new Promise((resolve) => setTimeout(resolve, delay));
    else for (let turns = random.between(0, 4); turns > 0; turns--) await undefined;
  }

  /** A request that may fail, and changes nothing. */
  async reach(service, item) {
    await this.travel();
    if (this.isUnlucky()) throw this.trouble(`${service} is unreachable for ${item}`);
  }

  make(kind, item, details) {
    const effect = { id: `${kind}-${this.effects.length + 1}`, item, stands: true, ...details };
    this.effects.push(effect);
    this.note(`${effect.id} is made for ${item}${details?.key ? ` under ${details.key}` : ""}`);
    return effect;
  }

  find(id) {
    return this.effects.find((effect) => effect.id === id);
  }

  /** An undo has come for what is undone already. */
  repeated(text) {
    this.misuses.push(text);
  }

  /** A request to undo. It may not arrive and, where `losesReplies`, its reply may not. */
  async undo(item, action, { losesReplies = false } = {}) {
    await this.travel();
    const fails = this.isUnlucky();
    const tookEffect = !fails || (losesReplies && this.random.chance(0.3));
    if (tookEffect) action();
    await this.travel();
    if (!fails) return;
    this.failedUndos.push({ item, tookEffect });
    throw this.trouble(`the undo of ${item} ${tookEffect ? "lost its reply" : "did not arrive"}`);
  }
}
