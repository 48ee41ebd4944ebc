import { trace } from "@opentelemetry/api";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { Command, Sequence } from "behest";
import { tracing } from "behest/otel";

const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
);

class Charge extends Command {
  execute() {
    throw new Error("down");
  }
}
class Buy extends Sequence.step(Charge) {}

await Buy.call({}, { use: [tracing()] });
const [child, parent] = exporter.getFinishedSpans();
const isNested = child.parentSpanContext.spanId === parent.spanContext().spanId;
console.log(JSON.stringify([parent.name, child.name, isNested, child.status.code]));
