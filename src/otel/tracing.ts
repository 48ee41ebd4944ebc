import { context, type Span, SpanStatusCode, type Tracer, trace } from "@opentelemetry/api";
import { checkOptions, OBJECT } from "../command/check-options.js";
import type { Execution } from "../execution/execution.js";
import { executionOf } from "../execution/face.js";
import type { Middleware } from "../execution/scope.js";
import { summaryOf } from "../execution/summary.js";
import { describe } from "../outcome/exception.js";

export interface TracingOptions {
  /** Default: the global provider's tracer named `behest`. */
  tracer?: Tracer | undefined;
}

/** Middleware that makes a span for each command, active while it runs. It never writes the context. */
export function tracing(options: TracingOptions = {}): Middleware {
  checkOptions("tracing", options, { tracer: OBJECT });
  const spans = new WeakMap<Execution, Span>();

  return async (command, next) => {
    const execution = executionOf(command);
    // Named outright: a child that a rollback starts runs while an ancestor's span is active.
    const parent = execution.parent && spans.get(execution.parent);
    const outer = parent ? trace.setSpan(context.active(), parent) : context.active();
    const span = (options.tracer ?? trace.getTracer("behest")).startSpan(
      execution.plan.name,
      {},
      outer,
    );
    spans.set(execution, span);
    try {
      await context.with(trace.setSpan(outer, span), next);
      annotate(span, execution);
    } finally {
      span.end();
    }
  };
}

function annotate(span: Span, execution: Execution): void {
  const { cmdId, index, status, reason } = summaryOf(execution);
  span.setAttributes({
    "behest.cmd_id": cmdId,
    "behest.index": index,
    "behest.status": status,
    "behest.attempts": execution.attempt,
    ...(reason !== undefined && { "behest.reason": reason }),
  });

  const { verdict } = execution;
  if (verdict?.status !== "error") return;
  span.setStatus({ code: SpanStatusCode.ERROR, message: verdict.reason });
  if (verdict.origin !== execution || verdict.cause === undefined) return;
  span.recordException(verdict.cause instanceof Error ? verdict.cause : describe(verdict.cause));
}
