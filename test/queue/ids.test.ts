import { expect, test } from "vitest";
import { onEachBackEnd } from "./back-ends.js";
import { Echo, Flat } from "./commands.js";

onEachBackEnd((open) => {
  test("an id that another command's job has is refused, also when both come at once", async () => {
    const { queue, diary } = open();
    const both = [Echo, Flat].map((type) => queue.enqueue(type, { diary }, { id: "order:1" }));
    const refused = (await Promise.allSettled(both)).flatMap(({ reason }) => reason?.message ?? []);
    const { command } = await (await queue.job("order:1")).status();
    expect(refused).toEqual([expect.stringContaining(`"order:1", which a job of ${command} has`)]);
  });
});
