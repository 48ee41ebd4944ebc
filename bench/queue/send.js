import { median, rotated } from "../report.js";
import { Contender } from "./contender.js";
import { isPostgres, newDatabase } from "./databases.js";

const TITLES = { behest: "behest", dbos: "DBOS" };

/** A row for each engine. They take turns, after one each to warm up. */
export async function send(url, { quick }) {
  const contenders = [];
  for (const name of isPostgres(url) ? ["behest", "dbos"] : ["behest"]) {
    const contender = await Contender.start(name, await newDatabase(url, contenders.length + 1));
    contenders.push({ name, contender, times: [] });
  }
  for (let round = 0; round <= (quick ? 1 : 3); round++) {
    for (const { contender, times } of rotated(contenders, round)) {
      const measured = await contender.sends();
      if (round > 0) times.push(...measured);
    }
  }
  for (const { contender } of contenders) await contender.close();

  const ours = median(contenders[0].times);
  return contenders.map(({ name, times }) => [
    TITLES[name],
    `${median(times).toFixed(1)} ms`,
    `${Math.max(...times).toFixed(1)} ms`,
    name === "behest" ? "–" : `${(ours / median(times)).toFixed(2)}×`,
  ]);
}
