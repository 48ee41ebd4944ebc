import { InvalidFault } from "behest";
import type { Job, Queue } from "behest/queue";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { Order, Paid } from "./order.js";

/** An order is a job, with the order's id. */
export function ordersApi(queue: Queue): Hono {
  async function find(orderId: string): Promise<Job> {
    const job = await queue.job(orderId);
    if (!job) throw new HTTPException(404, { message: "no such order" });
    return job;
  }

  const api = new Hono();

  api.post("/orders/:id", async (c) => {
    const orderId = c.req.param("id");
    await queue.enqueue(Order, { ...(await c.req.json()), orderId }, { id: orderId });
    return c.text("placed", 202);
  });

  // A real one checks the provider's signature first.
  api.post("/orders/:id/webhook", async (c) => {
    const { eventId, ...payment } = await c.req.json();
    const job = await find(c.req.param("id"));
    return c.text(await job.send(Paid, payment, { id: eventId }));
  });

  api.get("/orders/:id", async (c) => {
    const job = await find(c.req.param("id"));
    const { wait } = await job.settled();
    if (wait) return c.text(`waits for ${wait.name}, until ${wait.until?.toISOString()}`);
    const { status, reason } = await job.outcome();
    return c.text(reason ? `${status}: ${reason}` : status);
  });

  // So that nobody has to watch this example for 14 days.
  api.post("/orders/:id/skip-ahead", async (c) => {
    await (await find(c.req.param("id"))).wake();
    return c.text("time is up");
  });

  return api.onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    const isBadInput = error instanceof InvalidFault || error instanceof SyntaxError;
    return c.text(error.message, isBadInput ? 400 : 500);
  });
}
