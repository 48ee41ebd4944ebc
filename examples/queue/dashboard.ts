import { createBullBoard } from "@bull-board/api";
import { BullMQAdapter } from "@bull-board/api/bullMQAdapter";
import { HonoAdapter } from "@bull-board/hono";
import { type ServerType, serve } from "@hono/node-server";
import { serveStatic } from "@hono/node-server/serve-static";
import type { Queue } from "bullmq";

/** Serves bull-board on loopback. It has no login of its own, and shows each job's data. */
export function serveDashboard(queue: Queue, port: number): ServerType {
  const serverAdapter = new HonoAdapter(serveStatic);
  createBullBoard({ queues: [new BullMQAdapter(queue)], serverAdapter });
  return serve({ fetch: serverAdapter.registerPlugin().fetch, hostname: "127.0.0.1", port });
}
