/** Any text as a name that is safe in a path or a key: each other UTF-16 unit becomes `%` and four hex digits. */
export function toSafeName(text: string): string {
  return (
    text.replace(/[^\w$-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`) ||
    "%"
  );
}

export function fromSafeName(name: string): string {
  if (name === "%") return "";
  return name.replace(/%([\da-f]{4})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}
