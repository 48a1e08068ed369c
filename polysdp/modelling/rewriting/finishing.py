"""From a draft and its rewriter's steps to a polynomial model with definitions."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from polysdp.modelling import algebra
from polysdp.modelling.expansion import tabulate
from polysdp.modelling.model import Definition, ExactPolynomial, Model, Square, Terms
from polysdp.modelling.rewriting.angles import settle_angles
from polysdp.modelling.rewriting.clearing import cleared, divided
from polysdp.modelling.rewriting.completing import as_norm
from polysdp.modelling.rewriting.defining import (
    argument_range,
    binary_variables,
    defining_constraints,
    roomy,
    selectors_needed,
    variable_ranges,
)
from polysdp.modelling.rewriting.monotony import Uses
from polysdp.modelling.rewriting.naming import names_of, text
from polysdp.modelling.rewriting.ranges import EVERYTHING, Interval, Ranges, meet
from polysdp.modelling.rewriting.rewriter import Rewriter
from polysdp.modelling.rewriting.settings import SETTINGS
from polysdp.modelling.rewriting.steps import (
    Step,
    has_added,
    rewritten,
    substituted,
    variables_in,
)
from polysdp_solvers.errors import ModelError


@dataclass
class Finished:
    """The draft's constraints keep their places in `model`, and added variables their numbers.

    `names` and the rows that the definitions count are still to be appended. `factors` holds what
    constraints were multiplied by, by their place among the equalities and then the inequalities.
    """

    model: Model
    names: dict[int, str] = field(default_factory=dict)
    equalities: list[ExactPolynomial] = field(default_factory=list)
    inequalities: list[ExactPolynomial] = field(default_factory=list)
    factors: dict[int, ExactPolynomial] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def finish(draft: Model, rewriter: Rewriter) -> Finished:
    """Settle the angles, derive bounds, clear denominators, and state what is still needed."""
    ranges = Ranges()
    draft = replace(
        draft,
        equalities=tuple(map(_with_own_sizes, draft.equalities)),
        inequalities=tuple(map(_with_own_sizes, draft.inequalities)),
    )
    draft, steps = _without_waves(draft, rewriter, ranges)
    _derive_ranges(draft, steps, ranges)
    finished = _with_cleared_denominators(_with_proper_fractions(draft, steps), steps, ranges)
    stated = _state_definitions(finished.model, steps, ranges, rewriter)
    names, definitions = dict(enumerate(draft.names)), []
    taken = set(draft.names)
    for step, equalities, inequalities in stated:
        for number, name in zip(step.variables, names_of(step, names), strict=True):
            while name in taken:
                name += "'"
            taken.add(name)
            names[number] = finished.names[number] = name
        finished.notes += _remarks(step, ranges, names)
        finished.equalities += (_row(step, terms) for terms in equalities)
        finished.inequalities += (_row(step, terms) for terms in inequalities)
        assert step.kind != "wave"
        arguments = tuple(map(tabulate, step.arguments))
        counts = map(len, (equalities, inequalities))
        definitions.append(Definition(step.kind, step.variables, arguments, step.numbers, *counts))
    binaries = [number for step, _, _ in stated for number in binary_variables(step)]
    finished.model = replace(
        finished.model,
        integers=(*draft.integers, *binaries),
        squares=tuple(
            square
            for square in draft.squares
            if not has_added(square.root) or variables_in(square.root.terms()) <= names.keys()
        ),
        definitions=tuple(definitions),
    )
    return finished


def _with_own_sizes(table: ExactPolynomial) -> ExactPolynomial:
    """Sizes must not name an added variable that cancelled, since it may never be defined."""
    return table.as_measured() if table.sizes and has_added(table.sizes) else table


def _row(step: Step, terms: Terms) -> ExactPolynomial:
    has_floats = step.measured and any(value.denominator > 1 for value in terms.values())
    return tabulate(terms).as_measured() if has_floats else tabulate(terms)


def _without_waves(draft: Model, rewriter: Rewriter, ranges: Ranges) -> tuple[Model, list[Step]]:
    waves = [step for step in rewriter.steps if step.kind == "wave"]
    others = [step for step in rewriter.steps if step.kind != "wave"]
    if not waves:
        return draft, others
    bounds = dict.fromkeys(variables_in(*(wave.arguments[0] for wave in waves)), EVERYTHING)
    equalities = [_take_bound(table, (1, -1), bounds) for table in draft.equalities]
    inequalities = [_take_bound(table, (1,), bounds) for table in draft.inequalities]
    bare = variables_in(*(terms for step in others for terms in step.arguments))
    for table in (draft.objective, *equalities, *inequalities):
        bare.update(np.unique(table.monomials).tolist())
    for name in sorted(draft.names[angle] for angle in bounds.keys() & bare):
        raise ModelError(
            f"the angle {name} also occurs outside sin and cos, where only bounds on it alone can "
            f"be rewritten. Say it with sines and cosines, as 1 - cos({name}) for {name}**2 / 2, "
            "or replace those by polynomial approximations."
        )
    for name in sorted(draft.names[angle] for angle in bounds.keys() & set(draft.integers)):
        raise ModelError(
            f"the angle {name} is an integer. Select its values with binary variables."
        )
    ranges.box.update({angle: ends for angle, ends in bounds.items() if ends[0] <= ends[1]})
    steps, replacements = settle_angles(rewriter, waves, bounds, draft.names)

    def settled(table: ExactPolynomial) -> ExactPolynomial:
        if not has_added(table):
            return table
        return rewritten(table, substituted(table.terms(), replacements, rewriter.expander))

    for step in others:
        arguments = (
            substituted(terms, replacements, rewriter.expander) for terms in step.arguments
        )
        steps.append(replace(step, arguments=tuple(arguments)))
    return replace(
        draft,
        objective=settled(draft.objective),
        equalities=tuple(map(settled, equalities)),
        inequalities=tuple(map(settled, inequalities)),
        squares=tuple(Square(square.weight, settled(square.root)) for square in draft.squares),
    ), steps


def _take_bound(
    table: ExactPolynomial, signs: tuple[int, ...], bounds: dict[int, Interval]
) -> ExactPolynomial:
    """Move a bound on an angle to `bounds`, and leave a constraint that always holds."""
    if table.monomials.shape[1] != 1 or (table.monomials >= 0).sum() != 1:
        return table
    if (angle := int(table.monomials.max())) not in bounds:
        return table
    terms = table.terms()
    edge = -Fraction(terms.get((), 0)) / terms[angle,]
    for sign in signs:
        half = (edge, math.inf) if sign * terms[angle,] > 0 else (-math.inf, edge)
        bounds[angle] = meet(bounds[angle], half)
    return ExactPolynomial.of({})


def _derive_ranges(draft: Model, steps: list[Step], ranges: Ranges) -> None:
    """Only constraints without added variables are used, since the others may yet change."""
    bounded = [
        step for step in steps if step.kind in ("reciprocal", "root", "maximum", "indicator")
    ]
    wanted = variables_in(*(terms for step in bounded for terms in step.arguments))
    rows = [(h, (1, -1)) for h in draft.equalities] + [(g, (1,)) for g in draft.inequalities]
    usable = [
        (table, signs, set(table.monomials.ravel().tolist()) - {-1})
        for table, signs in (rows if wanted else [])
        if len(table.coefficients) <= SETTINGS.longest_propagated and not has_added(table)
    ]
    # A constraint on one variable is cheap, and may bound a neighbour or the sign of a slope.
    chosen = [row[:2] for row in usable if len(row[2]) == 1 or not wanted.isdisjoint(row[2])]
    ranges.learn([algebra.scale(table.terms(), sign) for table, signs in chosen for sign in signs])
    for step in steps:
        ranges.box.update(zip(step.variables, variable_ranges(step, ranges), strict=True))


def _is_total(step: Step, ranges: Ranges) -> bool:
    """Whether the step is a function that every feasible point is in the domain of."""
    if step.kind not in ("reciprocal", "root"):
        return step.kind in ("maximum", "indicator")
    low, high = argument_range(step, ranges)
    return bool(low >= 0 if step.kind == "root" else low > 0 or high < 0)


def _with_proper_fractions(draft: Model, steps: list[Step]) -> Model:
    divisors = {step.variables[0]: step.arguments[0] for step in steps if step.kind == "reciprocal"}

    def proper(table: ExactPolynomial) -> ExactPolynomial:
        if not divisors or not has_added(table):
            return table
        terms = divided(before := table.terms(), divisors)
        return table if terms == before else rewritten(table, terms)

    return replace(
        draft,
        # Written squares must stay summands of the objective.
        objective=draft.objective if draft.squares else proper(draft.objective),
        equalities=tuple(map(proper, draft.equalities)),
        inequalities=tuple(map(proper, draft.inequalities)),
    )


def _with_cleared_denominators(draft: Model, steps: list[Step], ranges: Ranges) -> Finished:
    divisors = {
        step.variables[0]: (1 if argument_range(step, ranges)[0] > 0 else -1, step.arguments[0])
        for step in steps
        if step.kind == "reciprocal" and _is_total(step, ranges)
    }
    rows, factors = [*draft.equalities, *draft.inequalities], {}
    for place, table in enumerate(rows if divisors else []):
        if has_added(table) and (found := cleared(table.terms(), divisors)):
            rows[place], factors[place] = rewritten(table, found[0]), tabulate(found[1])
    count = len(draft.equalities)
    model = replace(draft, equalities=tuple(rows[:count]), inequalities=tuple(rows[count:]))
    return Finished(model, factors=factors)


def _state_definitions(
    model: Model, steps: list[Step], ranges: Ranges, rewriter: Rewriter
) -> list[tuple[Step, list[Terms], list[Terms]]]:
    """Last to first, so that each step sees all that is asked of its variables."""
    uses, integers = Uses(ranges), set(model.integers)
    goal = -model.objective if model.sense == "min" else model.objective
    for tables, note in ((model.equalities, uses.pin), ((goal, *model.inequalities), uses.favour)):
        for table in filter(has_added, tables):
            note(table.terms())
    stated = []
    for step in reversed(steps):
        if not any(number in uses for number in step.variables) and _is_total(step, ranges):
            continue
        wanted = uses.wanted(step.variables[0]) if step.kind == "maximum" else 0
        if step.kind == "maximum":
            selectors = rewriter.add_variables(selectors_needed(step, wanted))
            ranges.box.update(dict.fromkeys(selectors, (0, 1)))
            step = replace(step, variables=step.variables + selectors)
        elif step.kind == "reciprocal":
            step = _with_denominator(step, ranges, rewriter)
        elif (step.kind, step.numbers) == ("root", (2,)) and uses.wanted(step.variables[0]) < 0:
            step = _as_cone(step, model.names, rewriter)
        equalities, inequalities = defining_constraints(step, ranges, integers, wanted)
        for terms in equalities:
            uses.pin(terms)
        for terms in inequalities:
            uses.favour(terms)
        stated.append((step, equalities, inequalities))
    return stated[::-1]


def _with_denominator(reciprocal: Step, ranges: Ranges, rewriter: Rewriter) -> Step:
    """A bounded, nonlinear p gets a variable: intervals see nothing in r p = 1, multiplied out."""
    low, high = argument_range(reciprocal, ranges)
    if algebra.degree(reciprocal.arguments[0]) < 2 or low == -math.inf or high == math.inf:
        return reciprocal
    (denominator,) = rewriter.add_variables(1)
    ranges.box[denominator] = roomy(low, high)
    return replace(reciprocal, variables=(*reciprocal.variables, denominator))


def _as_cone(root: Step, names: tuple[str, ...], rewriter: Rewriter) -> Step:
    """A norm of linear forms that the problem pushes down gets the variables of a cone."""
    squares = as_norm(root.arguments[0], lambda k: (names[k], 0) if k < len(names) else ("", k))
    if not squares:
        return root
    weights, forms = zip(*squares, strict=True)
    variables = root.variables + rewriter.add_variables(1 + len(forms))
    return Step("root", variables, root.arguments + forms, root.numbers + weights)


def _remarks(step: Step, ranges: Ranges, names: dict[int, str]) -> list[str]:
    if step.kind not in ("reciprocal", "root") or _is_total(step, ranges) or step.arguments[1:]:
        return []
    if step.total:
        raise ModelError(
            f"a condition holds {names[step.variables[0]]}, which may be undefined at some "
            "feasible points. Add bounds that rule this out, or write it with polynomials."
        )
    if step.kind == "root":
        return []
    return [f"points where the denominator {text(step.arguments[0], names)} is 0 are left out"]
