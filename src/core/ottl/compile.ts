// Turns OTTL into functions that walk its tree. No text of a config is ever run as code.
import { closest, distance } from 'fastest-levenshtein';
import { CONVERTERS, TEXT_CONVERTERS } from './converters.js';
import { EDITORS } from './editors.js';
import { type Context, CONTEXTS, type Item } from './items.js';
import { calculate, COMPARISONS } from './operators.js';
import { type Call, type Node, nodesIn, parseCondition, parseStatement, type Path } from './parse.js';
import { CACHE, ENUMS, type Field, FIELDS, memberOf, splitPath } from './paths.js';
import { type Compiler, constant, type Definition, derive, type Getter, type Target } from './signature.js';
import { asFlag, fail, OttlError, type Value } from './values.js';

/** A condition says whether it holds. A statement changes the item. Both throw `OttlError` where they fail. */
export type Program = (item: Item) => boolean;
export type Form = 'condition' | 'statement';

function unsupported(what: string, name: string, known: string[]): never {
  const nearest = closest(name, known);
  const isNear = distance(nearest.toLowerCase(), name.toLowerCase()) <= Math.min(2, name.length / 4);
  return fail(`${what} is not supported. ${isNear ? `Perhaps you mean ${nearest}` : 'docs/ottl.md lists what is'}`);
}

function lookUp<T>(table: Record<string, T>, name: string, what: string): T {
  return Object.hasOwn(table, name) ? table[name]! : unsupported(what, name, Object.keys(table));
}

/** Adds the place to the message of an error at the start. */
function within<T>(place: string, make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw error instanceof OttlError ? new OttlError(`${place}: ${error.message}`) : error;
  }
}

class ContextCompiler implements Compiler {
  constructor(private readonly context: Context) {}

  condition(node: Node): Program {
    if (node.type === 'call' || node.type === 'literal') return derive([this.value(node)], ([value]) => asFlag(value!));
    if (node.type !== 'operation' || '+-*/'.includes(node.operator))
      return fail('a condition must compare two values, or call a function such as IsMatch');
    const compare = COMPARISONS[node.operator];
    if (compare) {
      const [left, right] = node.items.map((side) => this.value(side));
      return (item) => compare(left!(item), right!(item));
    }
    const [first, second] = node.items.map((side) => this.condition(side));
    if (node.operator === 'not') return (item) => !first!(item);
    return node.operator === 'and' ? (item) => first!(item) && second!(item) : (item) => first!(item) || second!(item);
  }

  value(node: Node): Getter {
    switch (node.type) {
      case 'literal':
        return constant(node.value);
      case 'symbol':
        return constant(ENUMS.get(node.name) ?? unsupported(`the name ${node.name}`, node.name, [...ENUMS.keys()]));
      case 'list':
        return this.combined(node.items, (values) => values);
      case 'map':
        return this.combined(node.items, (values) => new Map(values.map((value, at) => [node.names[at]!, value])));
      case 'operation':
        if (!'+-*/'.includes(node.operator)) fail(`the result of ${node.operator} cannot be used as a value`);
        return this.combined(node.items, ([a, b]) => calculate(node.operator, a!, b!));
      case 'path':
        return this.path(node).get;
      case 'call': {
        if (Object.hasOwn(EDITORS, node.name)) fail(`${node.name} changes data, so it can only begin a statement`);
        const [result, keys] = [this.call(node, CONVERTERS), this.combined(node.keys, (values) => values)];
        return node.keys.length === 0 ? result : (item) => keys(item).reduce(existingMember, result(item));
      }
    }
  }

  target(node: Node): Target {
    if (node.type !== 'path') return fail('expected a path, such as span.attributes["key"]');
    const { get, set } = this.path(node);
    return set ? { get, set } : fail(`setting ${node.names.join('.')} is not supported`);
  }

  converter(node: Node): (text: string) => string {
    if (node.type !== 'symbol') return fail('expected the name of a function, such as SHA256');
    return lookUp(TEXT_CONVERTERS, node.name, `passing ${node.name}`);
  }

  call(node: Call, table: Record<string, Definition>): Getter {
    const { parameters, run, check, context } = lookUp(table, node.name, `the function ${node.name}`);
    if (context && context !== this.context) fail(`${node.name} works only in the context ${context}`);
    const names = Object.keys(parameters);
    const wrong = (problem: string) => fail(`${node.name}(${names.join(', ')}) ${problem}`);
    const given = new Map<string, Node>();
    for (const [at, { name = names[at], value }] of node.args.entries()) {
      if (name === undefined || given.has(name)) return wrong('has too many arguments');
      given.set(names.includes(name) ? name : wrong(`has no argument named ${name}`), value);
    }
    const getters = names.map((name) => {
      const [parameter, argument] = [parameters[name]!, given.get(name)];
      if (!argument) return parameter.fallback ?? wrong(`needs its argument ${name}`);
      return within(`in the ${name} of ${node.name}`, () => parameter(argument, this));
    });
    const constants = Object.fromEntries(names.map((name, at) => [name, getters[at]!.constant?.value]));
    within(`in ${node.name}`, () => check?.(constants as never));
    return (item) => {
      const args = { ...constants };
      for (let at = 0; at < names.length; at++) if (!getters[at]!.constant) args[names[at]!] = getters[at]!(item);
      return run(args as never, item) ?? null;
    };
  }

  private combined<T>(nodes: readonly Node[], combine: (values: Value[]) => T): Getter<T> {
    return derive(
      nodes.map((node) => this.value(node)),
      combine,
    );
  }

  private path(node: Path): Field {
    const [context = this.context, name] = splitPath(node.names);
    const path = `the path ${node.names.join('.')}`;
    const isOutOfReach = name === 'cache' ? context !== this.context : isInside(context, this.context);
    if (isOutOfReach) fail(`${path} cannot be used in the context ${this.context}`);
    const field = name === 'cache' ? CACHE : lookUp(FIELDS[context], name, path);
    if (node.keys.length === 0) return field;
    const [keyed, keys] = [field.keyed ?? fail(`${path} takes no [...]`), this.combined(node.keys, (values) => values)];
    return { get: (item) => keyed.get(item, keys(item)), set: (item, value) => keyed.set(item, keys(item), value) };
  }
}

const isInside = (a: Context, b: Context) => CONTEXTS.indexOf(a) > CONTEXTS.indexOf(b);

/** Unlike a path, the result of a function must have the key. */
function existingMember(container: Value, key: Value): Value {
  const member = memberOf(container, key);
  return member === undefined ? fail('the map has no such key') : member;
}

export function compileProgram(form: Form, source: string, context: Context): Program {
  const compiler = new ContextCompiler(context);
  if (form === 'condition') return compiler.condition(parseCondition(source));
  const { editor, where } = parseStatement(source);
  if (Object.hasOwn(CONVERTERS, editor.name)) fail(`${editor.name} changes nothing. Use it within set(...)`);
  const [edit, applies] = [compiler.call(editor, EDITORS), where && compiler.condition(where)];
  return (item) => {
    if (!applies || applies(item)) edit(item);
    return false;
  };
}

/** The contexts that its paths, enums and functions ask for. Every path must begin with one. */
export function contextsIn(form: Form, source: string): Context[] {
  const roots = form === 'condition' ? [parseCondition(source)] : Object.values({ ...parseStatement(source) });
  return roots
    .flatMap((root) => (root ? nodesIn(root) : []))
    .flatMap((node) => {
      if (node.type === 'symbol') return ENUMS.has(node.name) ? 'span' : [];
      if (node.type === 'call') return (EDITORS[node.name] ?? CONVERTERS[node.name])?.context ?? [];
      if (node.type !== 'path') return [];
      const path = node.names.join('.');
      return splitPath(node.names)[0] ?? fail(`the path ${path} must begin with one of ${CONTEXTS.join(', ')}`);
    });
}
