export { Catalogue } from "./catalogue.js";
export type { SavedSuppression } from "./format.js";
export { finishedStepsIn } from "./format-1.js";
export type { Ending, Intent, JobHost, JobInput } from "./host.js";
export { unpack } from "./pack.js";
export { payloadFor } from "./payload.js";
export { runSaved } from "./run.js";
