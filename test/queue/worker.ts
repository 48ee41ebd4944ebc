import { configure } from "behest";
import { createQueue } from "behest/queue";
import { commands } from "./commands.js";

const { name, url, ...options } = JSON.parse(process.argv[2]);
configure({ transaction: (_, work) => work({}), onSuppressedError() {} });

const queue = createQueue({ name, url, commands, onError: (error) => process.send(error.message) });
queue.work({ ...options, services: { queue } });
process.once("SIGTERM", async () => {
  await queue.close();
  process.disconnect();
});
