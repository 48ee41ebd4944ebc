import { createRequire } from "node:module";
import { configure } from "behest";
import { createQueue } from "behest/queue";
import { commands } from "./commands.js";
import { transaction } from "./shop/database.js";
import { releases } from "./shop/releases.js";

const { name, url, shop, ...options } = JSON.parse(process.argv[2]);
configure({ transaction: (_, work) => work({}), onSuppressedError() {} });

if (shop) {
  const pg = createRequire(import.meta.url)("pg");
  const db = new pg.Pool({ connectionString: shop.database, max: 20 });
  configure({ transaction, services: { db } });
}

const classes = shop ? releases[shop.release] : { commands };
const onError = (error) => process.send(error.message);
const queue = createQueue({ name, url, ...classes, onError });
queue.work({ ...options, services: { queue } });
process.once("SIGTERM", async () => {
  await queue.close();
  process.disconnect();
});
