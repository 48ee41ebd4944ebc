import { Sequence } from "behest";
import { expect, test } from "vitest";
import { onEachBackEnd, until } from "./back-ends.js";
import { A, B, C, Echo, Flat, Patient } from "./commands.js";

class Changed extends Sequence.step(C).step(A).step(B) {
  static commandName = "Patient";
}

onEachBackEnd((open) => {
  test("unfit() lists the jobs with work left that no version could run", async () => {
    const { queue, connect, diary } = open();
    const begun = await queue.enqueue(
      Patient,
      { diary, throws: { B: 1 }, pause: 1e6 },
      { id: "begun" },
    );
    const finished = await queue.enqueue(Echo);
    await queue.enqueue(Patient, { diary }, { id: "not begun", delay: 1e6 });
    await queue.enqueue(Flat, { diary }, { id: "dropped", delay: 1e6 });
    queue.work();
    await finished.outcome();
    await until(async () => (await begun.status()).state === "delayed");

    const unfit = async (options) => (await connect(options).unfit()).map(({ id }) => id).sort();
    expect(await unfit({ commands: [Changed] })).toEqual(["begun", "dropped"]);
    expect(await unfit({ commands: [Changed], earlier: [Patient, Flat] })).toEqual([]);
  });
});
