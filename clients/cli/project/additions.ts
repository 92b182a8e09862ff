/** Works out what a Worker's configuration lacks of Sluice's own. */
import { isObject, type JsonObject } from "../../../shared/json.ts";
import { Failure } from "../failure.ts";
import type { Addition } from "./config-format.ts";

/** The lists of bindings, each with the field that names one. */
const BINDINGS = [
  { path: ["kv_namespaces"], nameField: "binding", isOptional: false },
  { path: ["durable_objects", "bindings"], nameField: "name", isOptional: false },
  { path: ["ratelimits"], nameField: "name", isOptional: true },
] as const;

const CLASSES = ["Stream", "Broker"];

/**
 * `own` is Sluice's configuration.
 * @throws {Failure} if the project uses one of its names for something else.
 */
export function additionsTo(config: JsonObject, own: JsonObject): Addition[] {
  const environments = Object.keys(objectAt(config, ["env"]) ?? {}).map((name) => ["env", name]);
  return [[], ...environments].flatMap((prefix) => {
    const scope = objectAt(config, prefix) ?? {};
    // An environment inherits no bindings, but it does inherit the classes unless it declares its own.
    const declaresClasses = prefix.length === 0 || "migrations" in scope || "exports" in scope;
    const additions = [
      ...bindingsFor(scope, own),
      ...(declaresClasses ? classesFor(scope, own) : []),
    ];
    return additions.map((one) => ({ ...one, path: [...prefix, ...one.path] }));
  });
}

function bindingsFor(scope: JsonObject, own: JsonObject): Addition[] {
  const objects = listAt(scope, ["durable_objects", "bindings"]);
  const ownObjects = listAt(own, ["durable_objects", "bindings"]);
  for (const { name, class_name: className, script_name: script } of objects) {
    const ours = ownObjects.find(
      (one) => one.name === name || (one.class_name === className && !script),
    );
    if (!ours || (ours.name === name && ours.class_name === className)) continue;
    throw clash(
      `binds the class ${className} as ${name}, and Sluice needs ${ours.class_name} as ${ours.name}`,
    );
  }
  // Someone who has taken the optional bindings out does not want them back.
  const isSetUp = objects.some(({ name }) => name === ownObjects[0]?.name);
  return BINDINGS.filter(({ isOptional }) => !(isOptional && isSetUp)).flatMap(
    ({ path, nameField }) => {
      const present = listAt(scope, path).map((binding) => binding[nameField]);
      const missing = listAt(own, path).filter((binding) => !present.includes(binding[nameField]));
      for (const binding of missing) requireFree(scope, binding[nameField]);
      return missing.map((value) => ({ path, value, isListItem: true }));
    },
  );
}

/** Wrangler refuses a file that has both `migrations` and `exports`, so this follows the project. */
function classesFor(scope: JsonObject, own: JsonObject): Addition[] {
  if (!("migrations" in scope)) {
    const missing = CLASSES.filter((name) => !objectAt(scope, ["exports", name]));
    const paths = missing.map((name) => ["exports", name]);
    return paths.map((path) => ({ path, value: objectAt(own, path) ?? {}, isListItem: false }));
  }
  const migrations = listAt(scope, ["migrations"]);
  const missing = CLASSES.filter((name) => !classesAfter(migrations).has(name));
  if (missing.length === 0) return [];
  let number = 1;
  while (migrations.some(({ tag }) => tag === `sluice-${number}`)) number++;
  const value = { tag: `sluice-${number}`, new_sqlite_classes: missing };
  return [{ path: ["migrations"], value, isListItem: true }];
}

function classesAfter(migrations: readonly JsonObject[]): Set<unknown> {
  const classes = new Set<unknown>();
  for (const migration of migrations) {
    for (const name of [migration.new_sqlite_classes, migration.new_classes].flat())
      classes.add(name);
    for (const name of [migration.deleted_classes].flat()) classes.delete(name);
    for (const { from, to } of listAt(migration, ["renamed_classes"])) classes.add(to).delete(from);
  }
  return classes;
}

function requireFree({ env: _others, name: _worker, ...scope }: JsonObject, name: unknown): void {
  const isTaken = (value: unknown): boolean => {
    if (Array.isArray(value)) return value.some(isTaken);
    return (
      isObject(value) &&
      (value.binding === name || value.name === name || Object.values(value).some(isTaken))
    );
  };
  const isVariable = Object.hasOwn(objectAt(scope, ["vars"]) ?? {}, String(name));
  if (isVariable || isTaken(scope))
    throw clash(`has another binding named ${name}, which Sluice needs`);
}

function clash(what: string): Failure {
  const fix =
    "Nothing was written. Rename yours, or run Sluice as a Worker of its own: sluice init my-sluice";
  return new Failure(`The project ${what}`, { notes: [fix] });
}

function valueAt(config: JsonObject, path: readonly string[]): unknown {
  return path.reduce<unknown>((value, key) => (isObject(value) ? value[key] : undefined), config);
}

function objectAt(config: JsonObject, path: readonly string[]): JsonObject | undefined {
  const value = valueAt(config, path);
  return isObject(value) ? value : undefined;
}

function listAt(config: JsonObject, path: readonly string[]): JsonObject[] {
  const value = valueAt(config, path) ?? [];
  if (Array.isArray(value)) return value.filter(isObject);
  throw new Failure(`In the project's configuration, ${path.join(".")} is not a list`);
}
