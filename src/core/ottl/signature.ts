// How a function states its parameters.
import type { RE2JS } from 're2js';
import type { Context, Item } from './items.js';
import type { Node } from './parse.js';
import { compile, patternOfGlob } from './patterns.js';
import { asFlag, asInteger, asList, asMap, asText, fail, type Value } from './values.js';

/** `constant` holds its value, where that is known at the start. */
export type Getter<T = Value> = ((item: Item) => T) & { readonly constant?: { readonly value: T } };

export interface Target {
  readonly get: Getter;
  readonly set: (item: Item, value: Value) => void;
}

export interface Compiler {
  value(node: Node): Getter;
  target(node: Node): Target;
  /** A converter from text to text that is passed by its name. */
  converter(node: Node): (text: string) => string;
}

export type Parameter<T> = ((node: Node, compiler: Compiler) => Getter<T>) & { readonly fallback?: Getter<T> };

export interface Definition {
  readonly parameters: Record<string, Parameter<unknown>>;
  readonly run: (args: never, item: Item) => Value | void;
  /** Sees the constant arguments at the start. */
  readonly check?: (args: never) => void;
  /** The only context that has it. */
  readonly context?: Context;
}

export function define<Args>(
  parameters: { [Name in keyof Args]: Parameter<Args[Name]> },
  run: (args: Args, item: Item) => Value | void,
  check?: (args: Partial<Args>) => void,
): Definition {
  return { parameters, run, ...(check && { check }) };
}

export const constant = <T>(value: T): Getter<T> => Object.assign(() => value, { constant: { value } });

/** Combines getters. If all are constant, that happens once, so that a failure is an error at the start. */
export function derive<T, U>(getters: readonly Getter<T>[], combine: (values: T[]) => U): Getter<U> {
  if (getters.every((getter) => getter.constant))
    return constant(combine(getters.map((getter) => getter.constant!.value)));
  return (item) => combine(getters.map((getter) => getter(item)));
}

export function typed<T>(read: (value: Value) => T): Parameter<T> {
  return (node, compiler) => derive([compiler.value(node)], ([value]) => read(value!));
}

export function optional<T, U = undefined>(parameter: Parameter<T>, fallback?: U): Parameter<T | U> {
  return Object.assign((node: Node, compiler: Compiler) => parameter(node, compiler), {
    fallback: constant(fallback!),
  });
}

export const any: Parameter<Value> = (node, compiler) => compiler.value(node);
export const text = typed(asText);
export const flag = typed(asFlag);
export const map = typed(asMap);
export const list = typed(asList);
export const texts = typed((value) => asList(value).map(asText));
export const target: Parameter<Target> = (node, compiler) => constant(compiler.target(node));

export const count = (least: number) =>
  typed((value) => (asInteger(value) >= least ? Number(value) : fail(`expected a number of at least ${least}`)));

export const choice = <const T extends string>(...names: T[]) =>
  typed((value) => names.find((name) => name === value) ?? fail(`expected one of "${names.join('", "')}"`));

function pattern(sourceOf: (text: string) => string, wanted: string): Parameter<RE2JS> {
  return (node, compiler) => {
    const source = text(node, compiler);
    return derive([source], ([given]) => {
      try {
        return compile(sourceOf(given!));
      } catch (error) {
        // The cause quotes the pattern, which is data unless it stands in the config.
        return fail(`expected ${wanted}${source.constant ? `: ${(error as Error).message}` : ''}`);
      }
    });
  };
}

export const regex = pattern(
  String,
  "a regular expression in RE2's syntax, which has no backreferences or lookarounds",
);
export const glob = pattern(patternOfGlob, 'a pattern such as "/users/*"');
