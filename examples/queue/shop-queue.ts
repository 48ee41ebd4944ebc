import { createQueue, type Queue } from "behest/queue";
import { Checkout } from "../checkout/checkout.js";

/** What the main process tells its workers. */
export interface Addresses {
  readonly name: string;
  readonly queueUrl: string;
  readonly shopUrl: string;
}

export function shopQueue({ name, queueUrl }: Addresses): Queue {
  return createQueue({ name, url: queueUrl, commands: [Checkout], commitTable: "behest_commits" });
}
