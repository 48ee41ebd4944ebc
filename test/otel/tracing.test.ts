import { context, SpanStatusCode, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { Sequence } from "behest";
import { tracing } from "behest/otel";
import { expect, test } from "vitest";
import { z } from "zod";
import { executionOf } from "../../src/execution/execution.js";
import { suspend } from "../../src/execution/journal.js";
import { command, Fails, sleep, throwing } from "../support/commands.js";

const exporter = new InMemorySpanExporter();
const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
trace.setGlobalTracerProvider(provider);
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const tracer = trace.getTracer("application");

async function spansOf(type, options) {
  exporter.reset();
  await tracer.startActiveSpan("request", async (span) => {
    await type.call({ password: "hunter2" }, { use: [tracing(options)], cmdId: "id" });
    span.end();
  });
  await provider.forceFlush();
  return Object.fromEntries(exporter.getFinishedSpans().map((span) => [span.name, span]));
}

function parentsIn(spans) {
  const all = Object.values(spans);
  const parentOf = (span) =>
    all.find((each) => each.spanContext().spanId === span.parentSpanContext?.spanId);
  return Object.fromEntries(all.map((span) => [span.name, parentOf(span)?.name]));
}

test("spans nest as the commands do, under parallel too, with the user's own inside", async () => {
  const branch = (name, wait) =>
    command(name, async (self) => {
      await sleep(wait);
      tracer.startSpan(`${name} query`).end();
      await command(`${name} child`).call(self.context);
    });
  class Root extends Sequence.parallel([branch("Slow", 10), branch("Quick", 1)]) {}
  expect(parentsIn(await spansOf(Root))).toEqual({
    request: undefined,
    Root: "request",
    Slow: "Root",
    "Slow query": "Slow",
    "Slow child": "Slow",
    Quick: "Root",
    "Quick query": "Quick",
    "Quick child": "Quick",
  });
});

test("a command that a rollback calls is under the command that is rolled back", async () => {
  const rollback = function () {
    return command("Refund").call(this.context);
  };
  const spans = await spansOf(
    Sequence.step(command("Charge", undefined, {}, { rollback })).step(Fails),
  );
  expect(parentsIn(spans).Refund).toBe("Charge");
});

test("only error marks a span as failed, and no span holds the context", async () => {
  const halts = ["noop", "invalid", "fail"].map((halt) =>
    command(halt, (self) => self[halt]("why")),
  );
  class Root extends halts
    .reduce((all, each) => all.step(each, { optional: true }), Sequence)
    .step(throwing(new RangeError("far"))) {}
  const spans = await spansOf(Root, { tracer });
  const all = Object.values(spans);

  expect(
    all.filter(({ status }) => status.code === SpanStatusCode.ERROR).map(({ name }) => name),
  ).toEqual(["Throws", "Root"]);
  expect(
    all.flatMap(({ name, events }) =>
      events.map((event) => [name, event.attributes["exception.message"]]),
    ),
  ).toEqual([["Throws", "far"]]);
  expect(spans.fail.attributes).toEqual({
    "behest.cmd_id": "id",
    "behest.index": 4,
    "behest.status": "failure",
    "behest.reason": "why",
    "behest.attempts": 1,
  });
  expect(spans.fail.instrumentationScope.name).toBe("application");
  expect(JSON.stringify(all.map(({ attributes, events }) => [attributes, events]))).not.toMatch(
    "hunter2",
  );
});

test("a failed span has the exception's type, and its causes in the stack trace", async () => {
  const spans = await spansOf(Sequence.step(command("Slow", () => sleep(20), { timeout: 1 })));
  expect([
    spans.Slow.events[0].attributes["exception.type"],
    spans.Slow.attributes["error.type"],
    spans.Sequence.attributes["error.type"],
  ]).toEqual(["TimeoutError", "TimeoutError", "TimeoutError"]);

  class QueryError extends Error {
    code = 7;
  }
  const { Throws } = await spansOf(throwing(new QueryError("no", { cause: new Error("taken") })));
  expect(Throws.events[0].attributes).toMatchObject({
    "exception.type": "QueryError",
    "exception.stacktrace": expect.stringMatching(/tracing\.test\.ts.*taken/s),
  });
  const { Busy } = await spansOf(command("Busy", (self) => self.error("order 17 is busy")));
  expect(Busy.attributes["error.type"]).toBe("_OTHER");
});

const inSpan = (name, work) =>
  tracer.startActiveSpan(name, (span) => work().finally(() => span.end()));

test("a child started inside the user's own span nests in it", async () => {
  const Charge = command(
    "Charge",
    (self) => inSpan("paying", () => self.step(command("Pay"))),
    {},
    {
      async rollback() {
        await inSpan("refunding", () => command("Refund").call(this.context));
        await command("Notify").call(this.context);
      },
    },
  );
  const Flow = Sequence.with({ use: [(_, next) => inSpan("around", next)] });
  expect(parentsIn(await spansOf(Flow.step(Charge).step(Fails)))).toMatchObject({
    Charge: "around",
    paying: "Charge",
    Pay: "paying",
    Refund: "refunding",
    Notify: "Charge",
  });
});

test("a loop's items, a compute and a chosen arm each have a span in their sequence's", async () => {
  const total = () => tracer.startSpan("query").end();
  await spansOf(
    Sequence.each(command("Item"), { inputs: () => [{}, {}], concurrency: 2 })
      .compute(total)
      .choose(() => true, { true: command("Arm"), false: Fails }, {})
      .step(command("Renamed"), { output: { a: "b" } }),
  );
  const all = exporter.getFinishedSpans();
  expect(all.filter(({ name }) => name === "Item").length).toBe(2);
  expect(parentsIn(all)).toEqual({
    request: undefined,
    Sequence: "request",
    Item: "Sequence",
    total: "Sequence",
    query: "total",
    Arm: "Sequence",
    Renamed: "Sequence",
  });
});

test("no span holds the issues, which may hold input", async () => {
  const password = z
    .string()
    .superRefine((typed, { addIssue }) =>
      addIssue({ code: "custom", message: "is wrong", params: { typed } }),
    );
  const Checks = command("Checks", undefined, { input: z.object({ password }) });
  const spans = await spansOf(
    command("Outer", async (self) => self.error(await Checks.call(self.context))),
  );
  const text = JSON.stringify(
    Object.values(spans).map((span) => [span.attributes, span.events, span.status]),
  );
  expect([text.includes("is wrong"), text.includes("hunter2")]).toEqual([true, false]);
});

test("a run that will go on elsewhere is paused, and has not failed", async () => {
  const { Parks } = await spansOf(command("Parks", (self) => suspend(executionOf(self), "later")));
  expect([Parks.status.code, Parks.attributes["behest.status"]]).toEqual([
    SpanStatusCode.UNSET,
    "paused",
  ]);
});
