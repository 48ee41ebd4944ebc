import {
  type Context,
  context,
  createContextKey,
  type Span,
  SpanStatusCode,
  type Tracer,
  trace,
} from "@opentelemetry/api";
import { checkOptions, OBJECT } from "../command/check-options.js";
import type { Middleware } from "../command/types.js";
import { type Execution, executionOf } from "../execution/execution.js";
import { summaryOf } from "../execution/report.js";
import { describe } from "../outcome/exception.js";
import { errorText } from "../text/error-text.js";

/** The options of `tracing`. */
export interface TracingOptions {
  /** Default: the global provider's tracer named `behest`. */
  tracer?: Tracer | undefined;
}

/** A command's place in its trace. */
interface Traced {
  readonly span: Span;
  readonly parent: Traced | undefined;
  /** The span that it is in: its parent's, or one of the user's. */
  readonly within: Span | undefined;
  /** The outermost traced command. */
  readonly root: Execution;
}

const ROOT = createContextKey("behest root");
const commandSpans = new WeakSet<Span>();

/** Middleware that makes a span for each command, active while it runs. It never writes the context. */
export function tracing(options: TracingOptions = {}): Middleware {
  checkOptions("tracing", options, { tracer: OBJECT });
  const traced = new WeakMap<Execution, Traced>();

  return async (command, next) => {
    const execution = executionOf(command);
    const parent = execution.place.parent && traced.get(execution.place.parent);
    const active = context.active();
    // Named outright: a child that a rollback starts runs while an ancestor's span is active.
    const outer =
      parent && !isUsersOwn(active, parent) ? trace.setSpan(active, parent.span) : active;
    const tracer = options.tracer ?? trace.getTracer("behest");
    const span = tracer.startSpan(execution.plan.name, {}, outer);
    const root = parent?.root ?? execution;
    traced.set(execution, { span, parent, within: trace.getSpan(outer), root });
    commandSpans.add(span);
    try {
      await context.with(trace.setSpan(outer, span).setValue(ROOT, root), next);
      annotate(span, execution);
    } finally {
      span.end();
    }
  };
}

/** Whether the active span is one that the user began in this run, and not one around `parent`. */
function isUsersOwn(active: Context, parent: Traced): boolean {
  const span = trace.getSpan(active);
  if (!span || commandSpans.has(span) || active.getValue(ROOT) !== parent.root) return false;
  for (let each: Traced | undefined = parent; each; each = each.parent) {
    if (each.within === span) return false;
  }
  return true;
}

function annotate(span: Span, execution: Execution): void {
  const { cmdId, index, status, reason } = summaryOf(execution);
  const { verdict } = execution.outcome;
  const isPaused = verdict?.source === "pause";
  span.setAttributes({
    "behest.cmd_id": cmdId,
    "behest.index": index,
    "behest.status": isPaused ? "paused" : status,
    "behest.attempts": execution.attempt.number,
    ...(reason !== undefined && { "behest.reason": reason }),
  });

  if (isPaused || verdict?.status !== "error") return;
  span.setStatus({ code: SpanStatusCode.ERROR, message: verdict.reason });
  const { cause } = verdict;
  // A reason may be any text, where this must have few values. `_OTHER` is the convention's fallback.
  span.setAttribute("error.type", cause === undefined ? "_OTHER" : describe(cause).name);
  if (verdict.origin !== execution || cause === undefined) return;
  // Given the error itself, the SDK would take its `code` for its type.
  span.recordException({ ...describe(cause), stack: errorText(cause) });
}
