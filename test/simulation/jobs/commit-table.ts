/** The marks of a job's transactions, as rows of the shop's database. */
export class CommitTable {
  #rows = new Map();

  constructor(world) {
    this.world = world;
  }

  async mark({ db }, key) {
    if (this.#rows.has(key)) throw new Error(`The mark ${key} is barred`);
    this.#rows.set(key, { id: "a mark", stands: false });
    await db.put(this.#rows.get(key));
  }

  async settle(key) {
    await this.world.reach("database", "the commit table");
    if (!this.#rows.has(key)) this.#rows.set(key, { stands: false });
    const { stands } = this.#rows.get(key);
    this.world.remark(`the commit table says that it ${stands ? "committed" : "did not commit"}`);
    return stands;
  }
}
