import { median } from "../report.js";

export const COST_HEAD = ["smaller", "larger", "bytes", "time"];

export const medianCost = (costs) => ({
  bytes: median(costs.map(({ bytes }) => bytes)),
  time: median(costs.map(({ time }) => time)),
});

/** The cells under `COST_HEAD`. */
export const compared = (small, large) => [
  ...[small, large].map(
    ({ bytes, time }) => `${(bytes / 1000).toFixed(0)} kB, ${time.toFixed(1)} ms`,
  ),
  ...["bytes", "time"].map((key) => `${(large[key] / small[key]).toFixed(1)}×`),
];
