/** The UTC date, as in 2025-03-10. */
export function isoDay(time: number | Date): string {
  return new Date(time).toISOString().split("T")[0] as string;
}
