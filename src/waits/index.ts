export { type Sleep, sleep } from "./sleep.js";
export type { Time } from "./time.js";
export { type WaitFor, waitFor } from "./wait-for.js";
