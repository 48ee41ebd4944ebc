/**
 * A connection to a database that behaves as InnoDB does: a deadlock rolls back the whole
 * transaction, savepoints included, and the connection goes on in autocommit.
 */
export class Connection {
  /** `autocommit`, `open`, `lost` or `released`. */
  #state;
  #writes = [];

  constructor(world, state = "autocommit") {
    this.world = world;
    this.#state = state;
  }

  get inTransaction() {
    return this.#state === "open";
  }

  async insert(item) {
    const { world } = this;
    await world.reach("database", item);
    if (this.inTransaction && world.isUnlucky()) {
      this.#state = "lost";
      world.deadlocked = true;
      throw world.trouble(`${item} deadlocks, and its transaction is gone`);
    }
    const row = world.make("row", item, { stands: false, committed: false, announced: 0 });
    this.#write(row, true);
    await world.travel();
    return row.id;
  }

  delete(item, id) {
    const { world } = this;
    return world.undo(item, () => {
      const row = world.find(id);
      const pending = this.inTransaction && this.#writes.findLast((write) => write.row === row);
      if (row?.item !== item) world.misuses.push(`the undo of ${item} deletes ${id}`);
      else if ((pending || row).stands) this.#write(row, false);
      else world.repeated(`the undo of ${item} deletes ${id}, which is gone`);
      world.note(`${id} is deleted`);
    });
  }

  /** Writes a row of the library's own, which is no effect of the flow. */
  async put(row) {
    await this.world.travel();
    this.#write(row, true);
  }

  #write(row, stands) {
    if (this.#state === "released") this.world.misuses.push(`${row.id}: its transaction has ended`);
    if (this.inTransaction) this.#writes.push({ row, stands });
    else Object.assign(row, { stands, committed: true });
  }

  async transaction(work) {
    const { world } = this;
    await world.reach("database", "BEGIN");
    const connection = new Connection(world, "open");
    world.note("BEGIN");
    try {
      await work(connection);
      await world.reach("database", "COMMIT");
      if (!connection.inTransaction) throw world.trouble("COMMIT finds no transaction");
      for (const { row, stands } of connection.#writes) this.#write(row, stands);
      world.note("COMMIT");
    } catch (error) {
      world.note("ROLLBACK");
      throw error;
    } finally {
      connection.#state = "released";
      await world.travel();
    }
  }

  async savepoint(work) {
    // Outside a transaction, this is accepted and does nothing.
    await this.world.travel();
    this.world.note("SAVEPOINT");
    const mark = this.#writes.length;
    try {
      await work(this);
      await this.#command("RELEASE SAVEPOINT");
    } catch (error) {
      await this.#command("ROLLBACK TO SAVEPOINT");
      this.#writes.splice(mark);
      throw error;
    }
  }

  async #command(sql) {
    await this.world.travel();
    if (!this.inTransaction) throw this.world.trouble(`${sql} finds no transaction`);
    this.world.note(sql);
  }
}

export const adapter = ({ db }, work, { nested }) =>
  db[nested ? "savepoint" : "transaction"]((connection) => work({ db: connection }));
