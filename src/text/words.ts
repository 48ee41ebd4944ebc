/** The words of a name, however it is cased: `HTTPClient`, `http-client` and `http_client` have two. */
export function wordsOf(name: string): string[] {
  return name
    .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, "$1 $2")
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1 $2")
    .split(/[^\p{L}\p{M}\p{N}]+/u)
    .filter(Boolean);
}

export function kebab(name: string): string {
  return wordsOf(name).join("-").toLowerCase();
}
