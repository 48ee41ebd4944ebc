export { finishedStepsIn } from "../stored/format-1.js";
export { unpack } from "../stored/pack.js";
export type { SavedSuppression } from "../stored/record.js";
export { Catalogue } from "./catalogue.js";
export type { Ending, Intent, JobHost, JobInput, Written } from "./host.js";
export { payloadFor } from "./payload.js";
export { runSaved } from "./run.js";
