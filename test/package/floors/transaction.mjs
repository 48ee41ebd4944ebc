import { Command, configure } from "behest";
import { pgTransaction } from "behest/transactions";
import pg from "pg";

const db = new pg.Pool({ connectionString: process.argv[2] });
configure({ services: { db }, transaction: pgTransaction("db") });

class Insert extends Command.with({ transactional: true }) {
  async execute() {
    await this.services.db.query("INSERT INTO orders VALUES ($1)", [this.context.id]);
    if (this.context.id === 2) this.fail("declined");
  }
}

await db.query("DROP TABLE IF EXISTS orders; CREATE TABLE orders (id int)");
for (const id of [1, 2]) await Insert.call({ id });
console.log(JSON.stringify((await db.query("SELECT id FROM orders")).rows));
await db.end();
