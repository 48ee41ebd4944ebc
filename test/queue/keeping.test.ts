import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { tracing } from "behest/otel";
import { describe, expect, test } from "vitest";
import { command, sleep } from "../support/commands.js";
import { afterwards, onEachBackEnd, until } from "./back-ends.js";
import { Echo, Flat } from "./commands.js";

onEachBackEnd((open) => {
  describe.concurrent("what is kept", () => {
    test("no event holds a job's context or result", async () => {
      const { queue, diary, rawEvents } = open();
      queue.work();
      const value = "4242 4242";
      await (await queue.enqueue(Echo, { value })).outcome();
      await (await queue.enqueue(Flat, { diary, value, throws: { C: 1 } })).outcome();

      const events = [];
      const listener = rawEvents({ lastEventId: "0" });
      for (const name of ["added", "active", "progress", "completed", "failed"])
        listener.on(name, (event) => events.push([name, event]));
      await until(() => events.some(([name]) => name === "failed"));
      expect(events.map(([name]) => name)).toContain("completed");
      expect(JSON.stringify(events)).not.toMatch(value);
    });

    test("few events are kept, unless an operator has said otherwise", async () => {
      const { queue, connect, raw } = open();
      await queue.enqueue(Echo);
      expect((await raw().getMeta()).maxLenEvents).toBe(100);
      const operator = raw({ streams: { events: { maxLen: 5000 } } });
      await operator.getVersion();
      const other = connect();
      other.work();
      await (await other.enqueue(Echo)).outcome();
      expect((await operator.getMeta()).maxLenEvents).toBe(5000);
    });

    test("a completed job keeps its outcome, and drops its records", async () => {
      const { queue, diary, log, raw } = open();
      queue.work();
      const job = await queue.enqueue(Flat, { diary, text: "x".repeat(3000) }, { id: "x" });
      const outcome = await job.outcome();
      await until(async () => (await log("x")).length === 1);
      expect(await job.outcome()).toEqual(outcome);

      await (await raw().getJob("job-x")).retry("completed");
      expect(await job.outcome()).toEqual(outcome);
    });

    test("a job that ended error goes with its log in time, and a stuck or refused one stays", async () => {
      const { queue, connect, diary, startWorker, raw, log } = open({ keepFinishedFor: 1000 });
      startWorker({ lockDuration: 20_000 });
      const throws = { C: 999 };
      const removeOnComplete = { age: 1 };
      await raw().add("Other", {}, { jobId: "job-refused", removeOnComplete });
      const stuck = await Promise.all(
        Array.from({ length: 25 }, () =>
          queue.enqueue(Flat, { diary, failAt: "B", throws: { "-A": 999 } }),
        ),
      );
      const longer = await connect({ keepFinishedFor: 1e7 }).enqueue(Flat, { diary, throws });
      await queue.enqueue(Flat, { diary, throws }, { id: "x" });

      await until(async () => !(await queue.job("x")));
      expect(await log("x")).toEqual([]);
      expect(await queue.jobs({ state: "stuck" })).toHaveLength(stuck.length);
      expect(await queue.jobs({ state: "refused" })).toHaveLength(1);
      expect((await longer.outcome()).status).toBe("error");
    });

    test("each producer's jobs are kept for its own time", async () => {
      const { queue, connect } = open();
      const hasty = connect({ keepFinishedFor: 1000 });
      queue.work();
      const kept = await queue.enqueue(Echo, { value: 1 });
      await kept.outcome();
      for (const id of ["first", "second"]) {
        await hasty.enqueue(Echo, {}, { id });
        await until(async () => !(await queue.job(id)));
      }
      expect((await kept.outcome()).result).toBe(1);
    });

    test("numbers that are not whole, or are huge, reach BullMQ as it needs them", async () => {
      for (const keepFinishedFor of [1000.5, 1e300, Infinity]) {
        const { queue, errors } = open({ keepFinishedFor, connectTimeout: 20_000.5 });
        queue.work({ lockDuration: 2 ** 31 - 1, refuseAfter: 0.5 });
        const job = await queue.enqueue(Echo, { value: 1 }, { delay: 0.5, priority: 2 ** 21 - 1 });
        const far = await queue.enqueue(Echo, {}, { delay: 10 ** 12 });
        expect((await job.outcome()).result).toBe(1);
        await sleep(50);
        expect([(await far.status()).state, errors]).toEqual(["delayed", []]);
        await queue.close();
      }
    });

    test("any text serves as the reason of a failed job", async () => {
      const Throws = command("Throws", () => {
        throw new Error(`\0 \ud800 \u001b[2J ${"x".repeat(5000)}`);
      });
      const { queue, raw } = open({ commands: [Throws] });
      queue.work();
      const { reason } = await (await queue.enqueue(Throws, {}, { id: "x" })).outcome();
      expect(reason).toMatch("\0 \ud800");
      const { failedReason } = await raw().getJob("job-x");
      expect(failedReason).toMatch("\\u0000 \\ud800 \\u001b[2J");
      expect(failedReason.length).toBeLessThan(1100);
    });
  });

  test("a job's spans continue the trace that enqueued it", async () => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    afterwards(() => context.disable());
    const exporter = new InMemorySpanExporter();
    const spanProcessors = [new SimpleSpanProcessor(exporter)];
    const tracer = new BasicTracerProvider({ spanProcessors }).getTracer("test");
    const Traced = command("Traced", () => {}, { use: [tracing({ tracer })] });
    const { queue } = open({ commands: [Traced] });
    queue.work();

    const request = tracer.startSpan("request");
    const within = trace.setSpan(context.active(), request);
    await (await context.with(within, () => queue.enqueue(Traced))).outcome();
    await (await queue.enqueue(Traced)).outcome();
    const [continued, alone] = exporter.getFinishedSpans();
    const { traceId, spanId } = request.spanContext();
    expect(continued.parentSpanContext).toMatchObject({ traceId, spanId });
    expect(alone.parentSpanContext).toBeUndefined();
  });
});
