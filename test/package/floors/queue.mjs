import { Command, Sequence } from "behest";
import { createQueue } from "behest/queue";

const undone = [];
class Reserve extends Command {
  execute() {
    this.context.held = this.context.qty;
  }
  rollback() {
    undone.push(this.context.held);
  }
}
class Charge extends Command {
  execute() {
    if (this.context.qty > 1) this.fail("declined");
  }
}
class Buy extends Sequence.step(Reserve).step(Charge) {}

// A server's URL, or that of PGlite's module.
const url = process.argv[2];
const address = url.startsWith("file:")
  ? { connection: { pglite: new (await import(url)).PGlite() } }
  : { url };
const queue = createQueue({ name: "shop", ...address, commands: [Buy] });
queue.work();
const statuses = [];
for (const qty of [1, 2]) {
  const job = await queue.enqueue(Buy, { qty });
  statuses.push((await job.outcome()).status);
}
await queue.close();
console.log(JSON.stringify({ statuses, undone }));
