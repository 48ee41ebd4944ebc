import { Command, Sequence } from "behest";

const { z } = await import(process.argv[2]);
const strict = z.object({ id: z.coerce.number(), kind: z.enum(["a", "b"]) }).strict();
const schemas = [strict, z.lazy(() => strict), z.preprocess((value) => value, strict)];

const results = [];
for (const input of schemas) {
  class Reads extends Command.with({ input }) {
    execute() {
      return this.input;
    }
  }
  const shared = await Sequence.step(Reads).call({ id: "1", kind: "a", other: true });
  const { metadata } = await Reads.call({});
  const root = await Reads.call({ id: 1, kind: "a", other: true });
  results.push([shared.children[0].result, metadata, root.status]);
}
console.log(JSON.stringify(results));
