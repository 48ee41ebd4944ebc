/** The server did not answer, so what was asked of it may or may not have been done. */
export class Unreachable extends Error {}
