/** A bundled app has no package.json of ours to read. A test keeps the two equal. */
export function packageVersion(): string {
  return "0.1.0";
}
