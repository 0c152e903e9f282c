"""From the engine's expressions to what is printed: models by their letters, variables named, integrals abbreviated.

Whatever is shown for the first time is noted, so that the writer can introduce it before the line that needs it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.engine import Node, Prose
from symrel.engine.prose import Auxiliary, Bound, Lettered, NameOf
from symrel.evaluation.count_mean import CountMean
from symrel.evaluation.decisions import DiagramChance
from symrel.evaluation.either import Either
from symrel.evaluation.large_chains import MEANINGS, ChainValue
from symrel.evaluation.least_cost import LeastCost
from symrel.evaluation.matrix_functions import ChainHazard, InDoubles, MatrixFunction
from symrel.evaluation.ode import ODESolution
from symrel.evaluation.shared import Where
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.exposition.cast import Cast, is_model, models_within
from symrel.exposition.glossary import GLOSSARY
from symrel.exposition.names import PARTS, Names
from symrel.exposition.normal import Phi, PhiInverse, in_phi
from symrel.exposition.variables import Scope, Variables
from symrel.expressions import Closure, called, fresh, name_of, over, rebuild, substitute, t
from symrel.printing import to_latex
from symrel.printing.latex import name_to_latex
from symrel.printing.numbers import in_prime_powers
from symrel.printing.written import Written, equation, listed, literal


class NotShown(Exception):
    """A node in the middle of its work has no notation, so its line is left out."""


@dataclass
class News:
    """What has been shown and not yet introduced."""

    models: list[Any] = field(default_factory=list)
    notations: list[Prose] = field(default_factory=list)  # each as "… for …"
    sentences: list[Prose] = field(default_factory=list)
    systems: dict[str, tuple[sp.Basic, ...]] = field(default_factory=dict)
    definitions: list[sp.Basic] = field(default_factory=list)
    integrals: list[str] = field(default_factory=list)


def call(head: str, *args: sp.Basic, given: Iterable[sp.Basic] = ()) -> Written:
    inside = [listed(*args), *([listed(*given)] if given else [])]
    fields = r"{0} \mid {1}" if len(inside) > 1 else "{0}"
    return Written(rf"{literal(head).template}\left({fields}\right)", *inside)


class Notation:
    def __init__(self, users: Iterable[str]) -> None:
        self.names = Names(users)
        self.cast = Cast(self.names)
        self.variables = Variables(self.names)
        self.news = News()
        self.integrals: dict[str, str] = {}  # the name of each, by `integral_key`
        self.equations: dict[str, tuple[sp.Basic, ...]] = {}  # those of each system
        self._letters: dict[Any, str] = {}
        self._introduced: set[Any] = set()
        self._drawn: set[sp.Symbol] = set()  # variables for which a random one has been written
        self._systems: dict[str, list[str]] = {}

    def take_news(self) -> News:
        news, self.news = self.news, News()
        return news

    def shown(self, expr: sp.Basic) -> sp.Basic:
        for symbol in sorted(expr.free_symbols, key=sp.default_sort_key):  # before a bound one takes its name
            self.variables.symbol(symbol, {})
        return self._shown(expr, {})

    def _shown(self, expr: sp.Basic, scope: Scope) -> sp.Basic:
        if expr.is_Symbol:
            return self.variables.symbol(expr, scope)
        if is_model(expr):
            return self._model(expr, scope)
        if isinstance(expr, NameOf):
            return self._name(expr.args[0], scope)
        for kind, show in self._WAYS:
            if isinstance(expr, kind):
                return getattr(self, show)(expr, scope)
        if hasattr(expr, "shown_as"):
            return self._node(expr, scope)
        if isinstance(expr, Node):
            raise NotShown
        if not expr.args:
            return in_prime_powers(expr) if expr.is_Rational else expr
        if (plainer := in_phi(expr)) is not None:
            return self._shown(plainer, scope)
        parts = [self._shown(arg, scope) for arg in expr.args]
        if (entry := GLOSSARY.get(expr.func if isinstance(expr.func, type) else type(expr))) is None:
            return rebuild(expr, parts)
        letter = name_to_latex(self._letter(type(expr), entry.letters)) if entry.letters else ""
        self._introduce(type(expr), Prose("{} for {}", literal(letter or entry.notation), entry.meaning))
        if isinstance(expr, sp.Heaviside | sp.DiracDelta):
            letter, parts = letter + "'" * int(isinstance(expr, sp.DiracDelta) and sum(parts[1:])), parts[:1]
        return call(letter, *parts) if letter else rebuild(expr, parts)

    _WAYS = (
        (sp.Integral, "_integral"),
        (sp.Sum | sp.Product, "_over_ranges"),
        (sp.Limit | sp.Subs, "_at_a_point"),
        (sp.Derivative, "_derivative"),
        (sp.Lambda, "_function"),
        (sp.RootSum, "_over_roots"),
        (Auxiliary, "_auxiliary"),
        (Lettered, "_lettered"),
        (Bound, "_bound"),
        (ODESolution, "_solution"),
        (RenewalSolution, "_renewal"),
        (CountMean, "_over_a_count"),
        (PhiInverse, "_normal_quantile"),
        (Either, "_either"),
        (Where, "_with_names"),
        (MatrixFunction, "_of_matrices"),
        (InDoubles, "_of_a_large_chain"),
        (ChainValue, "_of_many_states"),
        (DiagramChance, "_of_a_large_diagram"),
        (LeastCost, "_least"),
    )

    def _introduce(self, key: Any, sentence: Prose) -> None:
        if key not in self._introduced:
            self._introduced.add(key)
            (self.news.sentences if sentence.text.endswith(".") else self.news.notations).append(sentence)

    def allow_letter(self, quantity: Any, name: str) -> None:
        """The user's own name for a quantity of one law may serve for that of any, with the law as its subscript."""
        if name in getattr(quantity, "letters", ()):
            self._letters.setdefault(quantity.meaning, name)

    def _letter(self, key: Any, wanted: tuple[str, ...]) -> str:
        if key not in self._letters:
            self._letters[key] = self.names.new(*wanted)
        return self._letters[key]

    def changed_variable(self, old: sp.Symbol, new: sp.Symbol, meaning: sp.Expr) -> sp.Basic:
        """The equation of a substitution. The integral that follows has the new variable under this name."""
        scope = self.variables.bind([old, new], {})
        return equation(scope[new], self._shown(meaning, scope))

    def integral_key(self, integral: sp.Integral) -> str:
        """The same for integrals that differ only in their upper limit, or by a constant factor."""
        (x, low, _), mark = integral.limits[0], sp.Symbol("variable of integration", positive=True)
        varying = integral.function.as_independent(x, as_Add=False)[1]
        return f"{to_latex(substitute(varying, {x: mark}))} from {to_latex(low)}"

    def _integral(self, integral: sp.Integral, scope: Scope) -> sp.Basic:
        f, (x, *ends) = integral.function, integral.limits[0]
        if len(integral.limits) == 1 and len(ends) == 2 and not (length := ends[1] - ends[0]).is_infinite:
            if x not in f.free_symbols or (length == 0 and not f.has(sp.DiracDelta)):
                return self._shown(f * length, scope)
            if (
                self.integrals
                and not models_within(integral)
                and (key := self.integral_key(integral)) in self.integrals
            ):
                self.news.integrals.append(key)
                named = sp.Function(self.integrals[key])(self._shown(ends[1], scope))
                return self._shown(f.as_independent(x, as_Add=False)[0], scope) * named
        if all(term.as_coeff_Mul()[0].is_negative for term in sp.Add.make_args(f)):
            return -self._over_ranges(over(sp.Integral, -f, *integral.limits), scope)
        return self._over_ranges(integral, scope)

    def _over_ranges(self, expr: sp.Expr, scope: Scope) -> sp.Basic:
        limits = []
        for variable, *ends in reversed(expr.limits):
            ends = [self._shown(end, scope) for end in ends]
            scope = self.variables.bind([variable], scope) if ends else scope
            limits.append((self.variables.symbol(variable, scope), *ends))
        return over(expr.func, self._shown(expr.function, scope), *reversed(limits))

    def _at_a_point(self, expr: sp.Expr, scope: Scope) -> sp.Basic:
        inner = self.variables.bind(expr.args[1:2] if isinstance(expr, sp.Limit) else expr.variables, scope)
        body, variables = (self._shown(arg, inner) for arg in expr.args[:2])
        return expr.func(body, variables, self._shown(expr.args[2], scope), *expr.args[3:])

    def _derivative(self, expr: sp.Derivative, scope: Scope) -> sp.Basic:
        orders = [(self._shown(x, scope), self._shown(order, scope)) for x, order in expr.variable_count]
        if not all(x.is_Symbol for x, _ in orders):
            raise NotShown
        self.variables.shown.update(x for x, _ in orders)
        return sp.Derivative(self._shown(expr.expr, scope), *orders)

    def _function(self, function: sp.Lambda, scope: Scope) -> sp.Basic:
        inner = self.variables.bind(function.variables, scope)
        return Closure([inner[variable] for variable in function.variables], self._shown(function.expr, inner))

    def _over_roots(self, expr: sp.RootSum, scope: Scope) -> sp.Basic:
        root = fresh("z", expr)
        inner = self.variables.bind([root], scope)
        parts = (self._shown(part, inner) for part in (root, expr.poly.as_expr(root), called(expr.fun, root)))
        return Written(r"\sum_{{{0}:\, {1} = 0}} \left({2}\right)", *parts)

    def _name(self, model: Any, scope: Scope) -> sp.Basic:
        if hasattr(model, "as_given"):
            return self._shown(model.as_given, scope)
        self.news.models.append(model)
        name = sp.Symbol(self.cast.name(model), positive=True)
        self.variables.shown.add(name)
        return (
            Written("{0}", name)
            if model.index is None
            else Written("{0}^{{({1})}}", name, self._shown(model.index, scope))
        )

    def _model(self, model: Any, scope: Scope) -> sp.Basic:
        if hasattr(model, "shown_as"):
            if (legend := getattr(model, "legend", None)) is not None:
                self._introduce(legend.text, legend)
            return self._shown(model.shown_as, scope)
        name = self._name(model, scope)
        is_running = hasattr(model, "timeless") and not model.is_drawn_once
        return call(to_latex(name), self._shown(model.time, scope)) if is_running else name

    def _held_in(self, expr: sp.Basic, scope: Scope) -> list[sp.Basic]:
        """The values at which the frailties of its models are held."""
        models = [model for model in models_within(expr) if model.index is None]
        values = {x for model in models for x in self.names.held_in(model)}
        if values:
            self._introduce("held", Prose("After a bar stands the value at which a frailty is held."))
        return [self.variables.symbol(value, scope) for value in sorted(values, key=sp.default_sort_key)]

    def _node(self, node: Any, scope: Scope) -> sp.Basic:
        written = node.shown_as
        shown = self._shown(written, scope)
        is_a_mean = isinstance(written, Written) and r"\right" in written.template
        is_a_mean = is_a_mean and not any(isinstance(part, Bound) for part in written.parts)
        drawn = [scope[x] for x in sorted(node.free_symbols & self._drawn & scope.keys(), key=sp.default_sort_key)]
        if not is_a_mean or not (held := list(dict.fromkeys([*self._held_in(node, scope), *drawn]))):
            return shown
        end = shown.template.rindex(r"\right")
        joint = "," if r"\mid" in shown.template else r" \mid"
        template = f"{shown.template[:end]}{joint} {{{len(shown.parts)}}}{shown.template[end:]}"
        return Written(template, *shown.parts, listed(*held))

    def _lettered(self, expr: Lettered, scope: Scope) -> sp.Basic:
        quantity, law, *args = expr.args
        kind = quantity.meaning
        letter, name = self._letter(kind, self.names.without_clashes(quantity.letters)), self._name(law, scope)
        head = rf"\mathcal{{{letter[3:]}}}" if letter.startswith("cal") else name_to_latex(letter)
        head = f"{{{head}}}" if "_" in head else head
        subscripted = f"{head}_{{{to_latex(name)}}}"
        self._introduce(kind, Prose("{} for the {} of {}", literal(subscripted), kind, name))
        return call(subscripted, *(self._shown(arg, scope) for arg in args), given=self._held_in(expr, scope))

    def _auxiliary(self, expr: Auxiliary, scope: Scope) -> sp.Basic:
        wanted, owner, *args = expr.args
        name = self._letter((wanted, self.cast.name(owner) if is_model(owner) else owner), (wanted.name,))
        return sp.Function(name)(*(self._shown(arg, scope) for arg in args)) if args else sp.Symbol(name)

    def _bound(self, expr: Bound, scope: Scope) -> sp.Basic:
        function, value = expr.args
        shown = self._shown(value, scope)
        self._drawn.add(function.variables[0])
        while shown in scope.values():  # a second draw from the same law
            shown = Written("{0}'", shown)
            self._introduce("primed", Prose("A prime on a random variable marks an independent copy."))
        return self._shown(function.expr, {**scope, function.variables[0]: shown})

    def system(self, solution: ODESolution, scope: Scope | None = None) -> tuple[str, list[Any]]:
        """Its key, and its unknowns. They are functions of the time, and of any outer variable in their equations."""
        _, rates, starts, _ = solution.args
        time, *states = rates.variables
        outer = sorted((rates.free_symbols | starts.free_symbols) & (scope or {}).keys(), key=sp.default_sort_key)
        marks = {variable: sp.Symbol(f"unknown {number}") for number, variable in enumerate((time, *states, *outer))}
        key = to_latex(substitute(sp.Tuple(rates.expr, starts), marks))
        is_new = key not in self._systems
        if is_new:
            self._systems[key] = [self.names.new(state.name) for state in states]
        unknowns = [sp.Function(name) for name in self._systems[key]]
        if is_new:
            inner = dict(
                self.variables.bind([time, *(x for x in outer if not (scope or {})[x].is_Symbol)], scope or {})
            )
            held = [inner[x] for x in outer]
            inner |= {state: unknown(inner[time], *held) for state, unknown in zip(states, unknowns, strict=True)}
            self.news.systems[key] = self.equations[key] = tuple(
                listed(
                    equation(sp.Derivative(inner[state], inner[time]), self._shown(rate, inner)),
                    equation(unknown(0, *held), self._shown(start, inner)),
                )
                for state, unknown, rate, start in zip(states, unknowns, rates.expr, starts, strict=True)
            )[::-1]
        return key, [lambda x, own=own: own(x, *((scope or {})[y] for y in outer)) for own in unknowns]

    def _solution(self, solution: ODESolution, scope: Scope) -> sp.Basic:
        output, end = solution.args[0], self._shown(solution.args[3], scope)
        values = [end, *(unknown(end) for unknown in self.system(solution, scope)[1])]
        return self._shown(output.expr, {**scope, **dict(zip(output.variables, values, strict=True))})

    def _renewal(self, solution: RenewalSolution, scope: Scope) -> sp.Basic:
        system, end, _ = solution.args
        (time, *states), (output, integrands, kernels) = system.variables, system.expr
        outer = sorted(
            sp.Tuple(integrands, kernels).free_symbols - {time, *states} & scope.keys(), key=sp.default_sort_key
        )
        marks = {variable: sp.Symbol(f"unknown {number}") for number, variable in enumerate((time, *states, *outer))}
        key = to_latex(substitute(sp.Tuple(integrands, kernels), marks))
        is_new = key not in self._systems
        if is_new:
            self._systems[key] = [self.names.new(state.name) for state in states]

        def at(x: sp.Basic, within: Scope) -> Scope:
            values = (sp.Function(name)(x, *(within[y] for y in outer)) for name in self._systems[key])
            return {**within, time: x, **dict(zip(states, values, strict=True))}

        if is_new:
            y, w = fresh("y", system), fresh("w", system)
            inner = self.variables.bind([y, w, *(x for x in outer if not scope[x].is_Symbol)], scope)
            now, then, lag = (at(x, inner) for x in (inner[y], inner[w], inner[y] - inner[w]))
            bodies = (self._shown(k, lag) * self._shown(f, then) for k, f in zip(kernels, integrands, strict=True))
            self.news.systems[key] = tuple(
                equation(now[state], Written("{0}", over(sp.Integral, body, (inner[w], 0, inner[y]))))
                for state, body in zip(states, bodies, strict=True)
            )
        return self._shown(output, at(self._shown(end, scope), scope))

    def _over_a_count(self, mean: CountMean, scope: Scope) -> sp.Basic:
        weights, functions, _ = mean.args
        inner = self.variables.bind([*weights.variables, *functions.variables], scope)
        k, z = (inner[variable] for variable in (*weights.variables, *functions.variables))
        self._introduce(
            CountMean, Prose("{} for the coefficient of that power in what follows", Written("[{0}]", z**k))
        )
        power = z ** (k if mean.single is None else self._shown(mean.single, scope))
        coefficient = Written(r"[{0}] \left({1}\right)", power, self._shown(functions.expr[0], inner))
        if mean.single is not None:
            return coefficient
        return over(sp.Sum, self._shown(weights.expr, inner) * coefficient, (k, 0, sp.oo))

    def _normal_quantile(self, quantile: PhiInverse, scope: Scope) -> sp.Basic:
        self._shown(Phi(0), scope)  # which introduces it
        letter = name_to_latex(self._letter(Phi, GLOSSARY[Phi].letters))
        return call(f"{letter}^{{-1}}", self._shown(quantile.args[0], scope))

    def _either(self, expr: Either, scope: Scope) -> sp.Basic:
        return self._shown(expr.shown, scope)

    def _with_names(self, expr: Where, scope: Scope) -> sp.Basic:
        inner = dict(scope)
        for name, value in expr.args[1:]:
            shown = self._shown(value, inner)
            variables = sorted(shown.free_symbols & (self.variables.shown | {t}), key=name_of)
            letter = self.names.new(*PARTS)
            inner[name] = sp.Function(letter)(*variables) if variables else sp.Symbol(letter)
            self.news.definitions.append(equation(inner[name], shown))
        return self._shown(expr.args[0], inner)

    def _of_matrices(self, expr: MatrixFunction, scope: Scope) -> sp.Basic:
        """So that a wide matrix can be given a name."""
        parts = [self._shown(arg, scope) for arg in expr.args]
        if expr.is_power:
            return Written(r"{0} {1}^{{{3}}} {2}", *parts)
        time = "" if parts[3] == 1 else r"\left({3}\right)" if parts[3].is_Add else "{3}"
        return Written(rf"{{0}} \exp\left({time} {{1}}\right) {{2}}", *parts)

    def _of_a_large_chain(self, expr: InDoubles, scope: Scope) -> sp.Basic:
        numbers, x, which = expr.args
        kinds = ("cumulative hazard", "failure rate") if isinstance(expr, ChainHazard) else ("tail", "mass function")
        letter = self._letter((numbers, which), ("F", "G"))
        words = "{} for the {} of the chain, which has {} states and is evaluated numerically"
        self._introduce((numbers, which), Prose(words, sp.Symbol(letter), kinds[int(which)], str(numbers.order)))
        return sp.Function(letter)(self._shown(x, scope))

    def _in_words(self, key: Any, words: str, *arguments: sp.Basic) -> sp.Basic:
        letter = self._letter(key, ("F", "G"))
        self._introduce(key, Prose("{} for the {}, which is evaluated numerically", sp.Symbol(letter), words))
        return sp.Function(letter)(*arguments) if arguments else sp.Symbol(letter)

    def _of_many_states(self, expr: ChainValue, scope: Scope) -> sp.Basic:
        layout, kind, x, rates = expr.args
        words = f"{MEANINGS[expr.kind]} by the chain of {layout.order} states"
        return self._in_words((layout, kind, rates), words, self._shown(x, scope))

    def _of_a_large_diagram(self, expr: DiagramChance, scope: Scope) -> sp.Basic:
        symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
        return self._in_words(expr, expr.words, *(self._shown(x, scope) for x in symbols if len(symbols) <= 6))

    def _least(self, expr: LeastCost, scope: Scope) -> sp.Basic:
        ratio = self._function(expr.ratio, scope)
        return Written(r"\operatorname{{argmin}}_{{{0}}} \left({1}\right)", *ratio.variables, ratio.expr)
