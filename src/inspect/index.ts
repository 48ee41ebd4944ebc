export { type Logger, type LogOptions, logTo } from "./log.js";
export { toMermaid } from "./mermaid.js";
export { formatProfile } from "./profile.js";
export type { StepTree } from "./step-tree.js";
export { formatTree } from "./tree.js";
