export { checkResume } from "./check-resume.js";
export { checkRollback } from "./check-rollback.js";
export { type RecordOptions, recordFixtures } from "./record.js";
export { type ReplayOptions, replayFixture } from "./replay.js";
export type { FixtureSettings } from "./settings.js";
export type { RollbackWorld } from "./world.js";
