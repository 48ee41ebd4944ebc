import { simulateJob } from "./jobs/simulate.js";
import { accountOf } from "./simulate.js";

const [a, b, ...rest] = process.argv.slice(2);
if (a === "s") {
  for (const s of [b, ...rest])
    console.log(
      accountOf(await simulateJob(+s))
        .replace(/ {100,}/g, "…")
        .replace(/\n\n/g, "\n")
        .replace(/style \w+, |undoStyle [\w ]+, /g, ""),
      "\n",
    );
} else {
  const kinds = new Map();
  let n = 0;
  const t = performance.now();
  let s;
  for (s = +a; s < +b && performance.now() - t < (process.env.B ?? 25) * 1000; s++) {
    if (process.env.V) console.log(s, Math.round(performance.now() - t));
    const r = await simulateJob(s);
    if (!r.problems.length) continue;
    n++;
    const ev = r.world.events.map((e) => e.text).join("\n");
    const tags = Object.entries({
      die: /worker dies/,
      late: /TimeoutError|timed out/,
      retry: /retry\(\)\n/,
      gaveUp: /stepAround/,
    })
      .filter(([, x]) => x.test(ev))
      .map(([k]) => k);
    if (r.diedLate) tags.push("diedLate");
    const k =
      r.problems[0]
        .split("\n")[0]
        .replace(/".*/, "")
        .replace(/order[.\d]*/g, "X")
        .replace(/(charge|hold)-/g, "c-")
        .replace(/( and [a-z]+-\d+)+/g, "")
        .replace(/\d+/g, "")
        .slice(0, 110) +
      " [" +
      tags +
      "]";
    kinds.set(k, [...(kinds.get(k) ?? []), [accountOf(r).length, s]]);
  }
  for (const [k, v] of [...kinds].sort())
    console.log(
      v.length,
      k,
      v
        .sort((x, y) => x[0] - y[0])
        .slice(0, 3)
        .map((x) => x[1])
        .join(" "),
    );
  console.log(
    n,
    "wrong up to",
    s,
    process.cpuUsage().user / 1000,
    "cpu",
    Math.round(performance.now() - t),
    "ms",
  );
}
