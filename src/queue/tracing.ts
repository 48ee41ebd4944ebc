import type * as OpenTelemetry from "@opentelemetry/api";
import { loadIfInstalled } from "./servers/peers.js";

// A job carries the span that enqueued it as W3C trace context, in BullMQ's `telemetry.metadata`.

const TRACEPARENT = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/;

let loaded: { api: typeof OpenTelemetry | undefined } | undefined;

function openTelemetry(): typeof OpenTelemetry | undefined {
  loaded ??= { api: loadIfInstalled("@opentelemetry/api") as typeof OpenTelemetry | undefined };
  return loaded.api;
}

export function currentTrace(): string | undefined {
  const api = openTelemetry();
  const span = api?.trace.getSpanContext(api.context.active());
  if (!span || !api?.isSpanContextValid(span)) return undefined;
  const flags = span.traceFlags.toString(16).padStart(2, "0");
  return JSON.stringify({
    traceparent: `00-${span.traceId}-${span.spanId}-${flags}`,
    tracestate: span.traceState?.serialize() || undefined,
  });
}

export function withinTrace<Value>(metadata: string | undefined, work: () => Value): Value {
  const api = metadata === undefined ? undefined : openTelemetry();
  const span = api && spanIn(metadata as string, api);
  if (!span) return work();
  return api.context.with(api.trace.setSpanContext(api.ROOT_CONTEXT, span), work);
}

function spanIn(
  metadata: string,
  api: typeof OpenTelemetry,
): OpenTelemetry.SpanContext | undefined {
  try {
    const { traceparent, tracestate } = JSON.parse(metadata);
    const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent) ?? [];
    if (!traceId || !spanId || !flags) return undefined;
    const traceFlags = Number.parseInt(flags, 16);
    const traceState = api.createTraceState(tracestate);
    return { traceId, spanId, traceFlags, traceState, isRemote: true };
  } catch {
    // Another producer's metadata is no reason not to run the job.
    return undefined;
  }
}
