import { ExponentialBackoff, handleAll, retry, TimeoutStrategy, timeout, wrap } from "cockatiel";
import { ATTEMPTS, DELAY, flaky, TIMEOUT } from "../work.js";

// `Aggressive` does not wait for the body, as behest does not. By default it would also abort the
// signal after each success, which is slow, and which the others do not do.
const policy = wrap(
  timeout(TIMEOUT, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false }),
  retry(handleAll, {
    maxAttempts: ATTEMPTS - 1,
    backoff: new ExponentialBackoff({ initialDelay: DELAY }),
  }),
);

export const cases = { policies: (state) => policy.execute(() => flaky(state)) };

export { read } from "./hand-written.js";
