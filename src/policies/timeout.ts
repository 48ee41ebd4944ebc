import type { Policy } from "./policy.js";

export function timeout(milliseconds: number): Policy {
  return async (subject, next) => {
    const cancellation = subject.cancellable();
    const branch = subject.branch();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const deadline = new Promise<"late">((resolve) => {
      timer = setTimeout(resolve, milliseconds, "late");
    });

    const body = next();
    try {
      if ((await Promise.race([body, deadline])) !== "late") {
        branch.merge();
        return subject.leave(branch);
      }
    } finally {
      clearTimeout(timer);
    }

    // From here the command stays on its branch, which is never merged.
    const reason = new DOMException(
      `${subject.name} timed out after ${milliseconds} ms`,
      "TimeoutError",
    );
    subject.cutShort(reason);
    // A body left to itself would go on writing to a transaction that others have ended.
    const awaited = subject.holdsTransaction;
    if (!awaited) subject.abandon(body);
    cancellation.abort(reason);
    if (awaited) await body;
  };
}
