// Any node can write to a user's namespaces through the store, so a field of the wrong shape reads as absent.

const LATEST_TIME = 8.64e15;

export function storedString(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" ? value : undefined;
}

export function storedTime(value: unknown): number | undefined {
  const time = typeof value === "string" ? Date.parse(value) : value;
  return typeof time === "number" && Math.abs(time) <= LATEST_TIME ? time : undefined;
}

export function storedList<T>(value: unknown, read: (entry: unknown) => T | undefined): T[] {
  return Array.isArray(value) ? value.map((entry) => read(entry)).filter((entry) => entry !== undefined) : [];
}
