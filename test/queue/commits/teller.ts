import { configure } from "behest";
import { createQueue } from "behest/queue";
import { pgTransaction } from "behest/transactions";
import pg from "pg";
import { commands, strike, TopUp } from "./bank.js";

// A worker, or with `call` a web process, that is struck at some point of its first commit.
const { name, url, database, call, ...fate } = JSON.parse(process.argv[2]);

class Client extends pg.Client {
  async query(text, values, callback) {
    if (callback) return super.query(text, values, callback);
    if (text.startsWith('INSERT INTO "commits"')) strike(fate, "before its row");
    if (text === "COMMIT") strike(fate, "before COMMIT");
    const result = await super.query(text, values);
    if (text === "COMMIT") strike(fate, "after COMMIT");
    return result;
  }
}

const onError = (error) => process.send(error.message);
const db = new pg.Pool({ connectionString: database, Client });
configure({ services: { db }, transaction: pgTransaction("db") });
const queue = createQueue({ name, url, commands, commitTable: "commits", onError });
if (call) void TopUp.call(call, { services: { queue } });
else queue.work({ lockDuration: 1000, services: { queue } });
process.once("SIGTERM", () => queue.close().then(() => process.exit()));
