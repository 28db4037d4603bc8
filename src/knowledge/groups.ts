export async function* inGroups<T>(source: Iterable<T> | AsyncIterable<T>, size: number): AsyncGenerator<T[]> {
  let group: T[] = [];
  for await (const element of source) {
    if (group.push(element) < size) continue;
    yield group;
    group = [];
  }
  if (group.length > 0) yield group;
}
