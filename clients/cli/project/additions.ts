/** Works out what a Worker's configuration lacks of Sluice's own. */
import { isObject, type JsonObject } from "../../../shared/json.ts";
import { Failure } from "../failure.ts";
import type { Addition } from "./config-format.ts";

const APART = "Sluice can also run as a Worker of its own: sluice init my-sluice";
const OBJECTS = ["durable_objects", "bindings"];

/** The lists of bindings, each with the field that names one. */
const BINDINGS = [
  { path: ["kv_namespaces"], nameField: "binding", isOptional: false },
  { path: OBJECTS, nameField: "name", isOptional: false },
  { path: ["ratelimits"], nameField: "name", isOptional: true },
] as const;

const CLASSES = ["Stream", "Broker"];

/**
 * `own` is Sluice's configuration.
 * @throws {Failure} if the project uses one of its names for something else.
 */
export function additionsTo(config: JsonObject, own: JsonObject): Addition[] {
  if ("pages_build_output_dir" in config) {
    throw new Failure("This is a Pages project, which cannot have Durable Objects", {
      notes: [APART],
    });
  }
  const prefixes = [
    [],
    ...Object.keys(objectAt(config, ["env"]) ?? {}).map((name) => ["env", name]),
  ];
  const scopes = prefixes.map((prefix) => ({ prefix, scope: objectAt(config, prefix) ?? {} }));
  // Wrangler refuses an environment that has both `migrations` and `exports`, even if it inherits one.
  const usesMigrations = scopes.some(({ scope }) => "migrations" in scope);
  const hasSluice = scopes.some(({ scope }) => isSetUp(scope, own));
  return scopes.flatMap(({ prefix, scope }) => {
    // An environment inherits no bindings, but it does inherit the classes unless it declares its own.
    const declaresClasses = prefix.length === 0 || "migrations" in scope || "exports" in scope;
    const bindings = bindingsFor(scope, own);
    const missing = declaresClasses ? missingClasses(scope, hasSluice) : [];
    const classes = usesMigrations ? migrationFor(missing, scope) : exportsFor(missing, own);
    return [...bindings, ...classes].map((one) => ({ ...one, path: [...prefix, ...one.path] }));
  });
}

/** Only once one of Sluice's objects is bound are its other names taken to be Sluice's too. */
function isSetUp(scope: JsonObject, own: JsonObject): boolean {
  const names = listAt(own, OBJECTS).map(({ name }) => name);
  return listAt(scope, OBJECTS).some(({ name }) => names.includes(name));
}

function bindingsFor(scope: JsonObject, own: JsonObject): Addition[] {
  for (const { name, class_name: className, script_name: script } of listAt(scope, OBJECTS)) {
    const ours = listAt(own, OBJECTS).find(
      (one) => one.name === name || (one.class_name === className && !script),
    );
    if (ours && script) throw clash(`binds ${name} to another Worker, ${script}`);
    if (!ours || (ours.name === name && ours.class_name === className)) continue;
    throw clash(
      `binds the class ${className} as ${name}, and Sluice needs ${ours.class_name} as ${ours.name}`,
    );
  }
  const hasSluice = isSetUp(scope, own);
  // Someone who has taken the optional bindings out does not want them back.
  return BINDINGS.filter(({ isOptional }) => !(isOptional && hasSluice)).flatMap(
    ({ path, nameField }) => {
      const present = listAt(scope, path).map((binding) => binding[nameField]);
      const missing = listAt(own, path).filter(
        (binding) => !(hasSluice && present.includes(binding[nameField])),
      );
      for (const binding of missing) requireFree(scope, binding[nameField]);
      return missing.map((value) => ({ path, value, isListItem: true }));
    },
  );
}

function missingClasses(scope: JsonObject, hasSluice: boolean): string[] {
  const migrated = classesAfter(listAt(scope, ["migrations"]));
  const isDeclared = (name: string): boolean =>
    migrated.has(name) || objectAt(scope, ["exports", name]) !== undefined;
  const taken = CLASSES.find(isDeclared);
  if (taken && !hasSluice) throw clash(`has a class of its own named ${taken}`);
  return CLASSES.filter((name) => !isDeclared(name));
}

function exportsFor(classes: readonly string[], own: JsonObject): Addition[] {
  const paths = classes.map((name) => ["exports", name]);
  return paths.map((path) => ({ path, value: objectAt(own, path) ?? {}, isListItem: false }));
}

function migrationFor(classes: readonly string[], scope: JsonObject): Addition[] {
  if (classes.length === 0) return [];
  const tags = listAt(scope, ["migrations"]).map(({ tag }) => tag);
  let number = 1;
  while (tags.includes(`sluice-${number}`)) number++;
  const value = { tag: `sluice-${number}`, new_sqlite_classes: classes };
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
  return new Failure(`The project ${what}`, { notes: ["Nothing was written.", APART] });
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
