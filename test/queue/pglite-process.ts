import { createQueue } from "behest/queue";
import { Flat } from "./commands.js";

// One life of a program on a data directory. Once it has closed both, it must end by itself.
const { module, folder, context } = JSON.parse(process.argv[2]);
const { PGlite } = await import(module);
const pglite = new PGlite(folder);
const queue = createQueue({ name: "q", connection: { pglite }, commands: [Flat] });
queue.work({ lockDuration: 3_600_000 });

const job = (await queue.job("order")) ?? (await queue.enqueue(Flat, context, { id: "order" }));
const { status } = await job.outcome();
await queue.close();
console.log(status, (await pglite.query("select 'open' as state")).rows[0].state);
await pglite.close();
