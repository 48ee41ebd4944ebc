import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { CONCURRENCY } from "./flow.js";
import { orderQueue } from "./order.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

orderQueue(process.argv[2]).work({ concurrency: CONCURRENCY });

process.on("message", () => {
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  process.send({ kind: "memory", bytes: heapUsed + external });
});
process.once("disconnect", () => process.exit());
