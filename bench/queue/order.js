import { z } from "zod";
import { Sequence } from "../../dist/index.js";
import { createQueue } from "../../dist/queue.js";
import { waitFor } from "../../dist/waits.js";

export class Paid extends waitFor({
  output: z.object({ amount: z.number() }),
  within: { days: 14 },
}) {}

export class Order extends Sequence.step(Paid) {}

export const orderQueue = (url) => createQueue({ name: "orders", url, commands: [Order] });
