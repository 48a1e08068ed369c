"""`Moments`: what `Result.moments` is."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from polysdp.modelling import complexes
from polysdp.modelling.arrays.entries import as_entries
from polysdp.modelling.duals import walker_for
from polysdp.modelling.expansion import plain
from polysdp.modelling.model import Terms
from polysdp.modelling.symbols import brief
from polysdp.search.moments import RelaxedMoments
from polysdp_relaxations.monomials import tuples_of, up_to_degree
from polysdp_solvers.errors import ModelError

# Up to this many monomials are all tried; beyond, only those that the relaxation lists.
_MOST_TRIED = 5000


class Moments(Mapping[Any, Any]):
    """The moments behind a bound, by SymPy monomial.

    A key may also be a polynomial, or an array of them: `moments[np.outer(x, x)]`. One that the
    relaxation does not hold raises `KeyError`.
    """

    def __init__(self, problem: Any, relaxed: RelaxedMoments) -> None:
        self._problem, self._model, self._relaxed = problem, problem._model, relaxed
        definitions = self._model.definitions
        angles = {int(d.arguments[0].monomials[0, 0]) for d in definitions if d.kind == "angle"}
        own = {*range(len(problem.variables)), *(k for _, k in self._model.complex_pairs)}
        self._meanings = {k: problem._symbols[k] for k in own - angles}

    def __getitem__(self, key: Any) -> Any:
        model, walker = self._model, walker_for(self._model, self._problem._fixed)
        numbers = model.source.numbers if model.source else {k: k for k in range(len(model.names))}
        missing = KeyError(f"the relaxation has no moment for {brief(key)}.")
        try:
            entries = as_entries(key)
            parts = [part for e in entries.flat for part in complexes.parts(walker.terms(e))]
        except ModelError:
            raise missing from None
        if any(numbers.get(k) not in self._meanings for terms in parts for m in terms for k in m):
            raise missing
        values = self._relaxed.of(
            [
                {tuple(sorted(numbers[k] for k in m)): plain(value) for m, value in terms.items()}
                for terms in parts
            ]
        )
        if np.isnan(values).any():
            raise missing
        found = values[::2] + 1j * values[1::2] if any(parts[1::2]) else values[::2]
        return found.reshape(entries.shape) if entries.ndim else found.item()

    @cached_property
    def _keys(self) -> list[Any]:
        relaxed, variables = self._relaxed, np.array(sorted(self._meanings), int)
        degree = int((relaxed.monomials >= 0).sum(axis=1).max())
        if math.comb(len(variables) + degree, degree) <= _MOST_TRIED:
            table = up_to_degree(variables, degree)
        else:
            table = np.append(relaxed.compiled.variables, -1)[relaxed.monomials]
            table = table[np.isin(table, [-1, *variables]).all(axis=1)]
        monomials = tuples_of(table)
        held = ~np.isnan(relaxed.of([Terms({monomial: 1}) for monomial in monomials]))
        return [
            sympy.Mul(*(self._meanings[k] for k in monomial))
            for monomial, known in zip(monomials, held, strict=True)
            if known
        ]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"<Moments: {len(self._relaxed.monomials):,} in the relaxation>"
