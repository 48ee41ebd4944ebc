import { resetConfiguration } from "behest";
import { afterEach, vi } from "vitest";

afterEach(() => {
  resetConfiguration();
  vi.useRealTimers();
  vi.restoreAllMocks();
});
