import { isPlainObject } from "../../support/arguments.js";
import { isStrict, type JsonSchema } from "../structured/schema.js";

/** The keywords of Gemini's own Schema type that mean what they do in JSON Schema. */
const GEMINI_KEYWORDS = new Set([
  ...["type", "title", "description", "nullable", "minItems", "maxItems", "minProperties", "maxProperties"],
  ...["minimum", "maximum", "minLength", "maxLength", "pattern", "default"],
]);
/** How deep a schema that refers to itself is written out. */
const MAX_REFERENCES = 3;

const schemasIn = (value: unknown): JsonSchema[] => [value].flat().filter(isPlainObject);

function resolve(node: JsonSchema, root: JsonSchema): JsonSchema {
  const { $ref, ...rest } = node;
  if (typeof $ref !== "string") return node;
  const target = $ref
    .split("/")
    .slice(1)
    .reduce<unknown>((at, key) => Object(at)[key.replaceAll("~1", "/").replaceAll("~0", "~")], root);
  const { $ref: _further, ...found } = Object(target);
  return { ...found, ...rest };
}

/**
 * Providers want a tool's schema to be one object. A union becomes an object with the fields of all its members; the
 * tool still checks a call against its own schema.
 */
export function objectAtRoot(schema: JsonSchema): JsonSchema {
  const { anyOf, oneOf, allOf, ...rest } = resolve(schema, schema);
  if (!anyOf && !oneOf && !allOf)
    return schema.type === "object" && schema.properties ? schema : { properties: {}, ...rest, type: "object" };
  const either = schemasIn(anyOf ?? oneOf).map((member) => resolve(member, schema));
  const all = [rest, ...schemasIn(allOf).map((member) => resolve(member, schema))];
  const variants = new Map<string, Map<string, unknown>>();
  for (const [name, field] of [...all, ...either].flatMap(({ properties }) => Object.entries(properties ?? {}))) {
    variants.set(name, (variants.get(name) ?? new Map()).set(JSON.stringify(field), field));
  }
  const requires =
    (name: string) =>
    (member: JsonSchema): boolean =>
      [member.required].flat().includes(name);
  const fields = [...variants].map(([name, kinds]) => [
    name,
    kinds.size > 1 ? { anyOf: [...kinds.values()] } : [...kinds.values()][0],
  ]);
  const required = [...variants.keys()].filter(
    (name) => all.some(requires(name)) || (either.length > 0 && either.every(requires(name))),
  );
  return { ...rest, type: "object", properties: Object.fromEntries(fields), required };
}

/** The nearest schema in the subset that Gemini's `parameters` takes. */
export function geminiSchema(schema: JsonSchema): JsonSchema {
  const convert = (given: JsonSchema, references: number): JsonSchema => {
    if (given.$ref && references >= MAX_REFERENCES) return { type: "object" };
    const node: JsonSchema = Object.assign(
      {},
      ...schemasIn(given.allOf).map((part) => resolve(part, schema)),
      resolve(given, schema),
    );
    const child = (next: JsonSchema): JsonSchema => convert(next, references + (given.$ref || given.allOf ? 1 : 0));
    const { anyOf, oneOf, allOf: _merged, ...own } = node;
    const members = Array.isArray(node.type) ? node.type.map((type) => ({ type })) : schemasIn(anyOf ?? oneOf);
    if (members.length > 0) {
      const nullable = members.some(({ type }) => type === "null") ? { nullable: true } : {};
      const { type: _listed, ...shared } = own;
      const kinds = members
        .filter(({ type }) => type !== "null")
        .map((member) => ({ ...child({ ...shared, ...member }), ...nullable }));
      // anyOf may have no keyword beside it.
      return kinds.length > 1 ? { anyOf: kinds } : (kinds[0] ?? { type: "string", nullable: true });
    }
    const result: JsonSchema = Object.fromEntries(
      Object.entries(own).filter(([keyword]) => GEMINI_KEYWORDS.has(keyword)),
    );
    const values =
      "const" in own ? [own.const] : Array.isArray(own.enum) ? own.enum.filter((value) => value !== null) : [];
    result.type ??= own.properties ? "object" : own.items ? "array" : values.length > 0 ? typeof values[0] : "string";
    if (values.length > 0 && values.every((value) => typeof value === "string" && value !== "")) result.enum = values;
    else if (values.length > 0)
      result.description = `${own.description ?? ""} One of ${JSON.stringify(values)}.`.trim();
    if (typeof own.exclusiveMinimum === "number")
      result.minimum ??= own.exclusiveMinimum + (own.type === "integer" ? 1 : 0);
    if (typeof own.exclusiveMaximum === "number")
      result.maximum ??= own.exclusiveMaximum - (own.type === "integer" ? 1 : 0);
    if (own.format === "date-time") result.format = own.format;
    if (result.type === "array") {
      const items = schemasIn([own.prefixItems, own.items].flat());
      result.items = child(items.length > 1 ? { anyOf: items } : (items[0] ?? {}));
    }
    if (isPlainObject(own.properties)) {
      const fields = Object.entries(own.properties);
      result.properties = Object.fromEntries(fields.map(([name, field]) => [name, child(Object(field))]));
      if (Array.isArray(own.required))
        result.required = own.required.filter((name) => fields.some(([known]) => known === name));
    }
    return result;
  };
  return convert(schema, 0);
}

/** OpenAI's strict mode has no optional fields. One that takes null can be required instead, and means the same. */
export function strictForm(schema: JsonSchema): JsonSchema {
  if (isStrict(schema)) return schema;
  const changed = requiringNullable(schema);
  return isStrict(changed) ? changed : schema;
}

function requiringNullable(node: JsonSchema): JsonSchema {
  const result = { ...node };
  if (node.anyOf) result.anyOf = schemasIn(node.anyOf).map(requiringNullable);
  if (isPlainObject(node.items)) result.items = requiringNullable(node.items);
  if (!isPlainObject(node.properties)) return result;
  const fields = Object.entries(node.properties).map(
    ([name, field]) => [name, requiringNullable(Object(field))] as const,
  );
  const required = fields.filter(([name, field]) => [node.required].flat().includes(name) || takesNull(field));
  return { ...result, properties: Object.fromEntries(fields), required: required.map(([name]) => name) };
}

function takesNull({ type, anyOf }: JsonSchema): boolean {
  return [type].flat().includes("null") || schemasIn(anyOf).some(takesNull);
}
