/** A worker that lives so long after it has seen something has had the time to store it. */
export const STORED_WITHIN = 30;

export const RESULTS = ["takes", "has slept", "times out"];

/** Whether a wait may take an event, by its name and key. */
export const isFor = (event, { node, keys }) =>
  event.name === node.name && (event.key === undefined || keys.includes(event.key));

/** What was sent to a job, and what its waits made of it, as they saw it themselves. */
export class Watch {
  /** In order: `{ item, what, at, order, isDoubtful }`, with a `deadline` or an `event`'s label. */
  sightings = [];
  /** Those that were accepted: `{ label, name, key, id, sentAt, at, order }`. */
  events = [];
  /** `{ at, order }`. */
  wakes = [];
  /** The items that the run under way, or the one that parked last, has left waiting. */
  resting = new Set();
  /** The last event that was told that the job had ended. */
  refusal;
  #order = 0;
  #unstored = [];

  /** `waits` is as `waitsIn` gives it. */
  constructor(world, waits) {
    Object.assign(this, { world, waits });
  }

  /** The time, and a place in the order of all that it has been told. */
  now() {
    return { at: this.world.clock.now, order: this.#order++ };
  }

  see(item, what, details) {
    const { world } = this;
    const sighting = { item, what, ...details, ...this.now(), isDoubtful: world.isDead };
    // What a dying worker sees comes before its death.
    const deaths = world.deaths - Number(world.isDead);
    Object.assign(sighting, { deaths, retries: world.retries });
    this.sightings.push(sighting);
    this.#unstored.push(sighting);
    if (what === "is reached") this.resting.add(item);
    if (what === "is stopped" || RESULTS.includes(what)) this.resting.delete(item);
    const more = details?.event ?? (details?.deadline ? `until ${details.deadline} ms` : "");
    world.note(`${item} ${what} ${more}`.trim());
  }

  /** A hook may act on what its wait got, so no death may change that. Gives that sighting. */
  confirm(item) {
    const last = this.#unstored.findLast((each) => each.item === item);
    if (this.world.isDead || !RESULTS.includes(last?.what)) return undefined;
    this.#unstored = this.#unstored.filter((each) => each.item !== item);
    return last;
  }

  turnEnded() {
    this.#unstored = [];
  }

  workerDied() {
    for (const each of this.#unstored.splice(0))
      each.isDoubtful ||= each.at >= this.world.clock.now - STORED_WITHIN;
  }

  of(item, ...whats) {
    return this.sightings.filter((each) => each.item === item && whats.includes(each.what));
  }

  takingsOf({ label }) {
    return this.sightings.filter(({ what, event }) => what === "takes" && event === label);
  }

  /** The waits that are resting, each with its `deadline`. */
  get open() {
    return this.waits
      .filter(({ item }) => this.resting.has(item))
      .map((wait) => ({ ...wait, deadline: this.of(wait.item, "begins").at(-1)?.deadline }));
  }
}
