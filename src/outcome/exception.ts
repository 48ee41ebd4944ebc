/** The name and message of whatever was thrown. It never throws itself. */
export function describe(thrown: unknown): { name: string; message: string } {
  const kind = thrown === null ? "null" : typeof thrown;
  try {
    if (kind !== "object") return { name: kind, message: String(thrown) };
    const { name, message } = thrown as Partial<Error>;
    const className = (thrown as object).constructor?.name || "Object";
    return {
      name: typeof name === "string" && name !== "Error" ? name : className,
      message: typeof message === "string" ? message : JSON.stringify(thrown),
    };
  } catch {
    return { name: kind, message: "(cannot be shown)" };
  }
}

/** `[TypeError] message` */
export function reasonFor(thrown: unknown): string {
  const { name, message } = describe(thrown);
  return `[${name}] ${message}`;
}

/** The lines of an error's stack below its message, which may itself look like a frame. */
export function framesOf(error: unknown): string[] {
  const { stack, message } = (error ?? {}) as Partial<Error>;
  if (typeof stack !== "string") return [];
  const at = message ? stack.indexOf(`: ${message}\n`) : -1;
  const frames = at < 0 ? stack : stack.slice(at + `: ${message}\n`.length);
  return frames.split("\n").filter((line) => FRAME.test(line));
}

/** V8's `at name (place)` and `at place`, and other engines' `name@place`. */
const FRAME = /^(?:\s+at (?:async )?(?:[^(/]*? \()?|[^@\s]*@)(.+:\d+:\d+)\)?$/;

/** `file:line:column` of the first frame in the user's code, else of the first in any package. */
export function traceOf(error: unknown): string | undefined {
  const places = framesOf(error)
    .map((frame) => FRAME.exec(frame)?.[1] ?? "")
    .filter((place) => !place.startsWith("node:"));
  const place = places.find((each) => !each.includes("node_modules")) ?? places[0];
  return place?.startsWith("file://") ? decodeURI(place.slice("file://".length)) : place;
}
