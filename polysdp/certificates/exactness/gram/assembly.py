"""Writing factored Gram matrices as one ordinary certificate for each condition."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from polysdp.certificates.exactness.gram.rounding import Factored
from polysdp.certificates.exactness.gram.system import Block, System
from polysdp.certificates.programs.checking import evaluate, model_of
from polysdp.certificates.programs.statement import Evidence, Program, ProgramClaim
from polysdp.certificates.proof import (
    Claim,
    Derive,
    Fact,
    Identity,
    Multiples,
    Proof,
    Rescale,
    Rigor,
    Squares,
    Step,
)
from polysdp.modelling import algebra
from polysdp.modelling.model import Terms
from polysdp_relaxations.monomials import table_of


def assemble(
    program: Program,
    system: System,
    entries: Mapping[int, Any],
    factors: Sequence[Factored],
    rigor: Rigor,
) -> ProgramClaim:
    """The claim that these Gram entries, and the unknowns that follow from them, solve it."""
    columns = system.completed(entries)
    values = [columns.get(k, fmpq(0)) for k in range(len(program.unknowns))]
    evidence, column = [], len(values)
    for k, (condition, form) in enumerate(zip(program.conditions, system.plan.forms, strict=True)):
        own = [
            (block, found)
            for block, found in zip(system.blocks, factors, strict=True)
            if block.condition == k and len(found.scales)
        ]
        products = list(dict.fromkeys(block.factors for block, _ in own if len(block.factors) > 1))
        numbers: dict[tuple[int, ...], int] = {(): -1}
        numbers |= {(i,): i for i in range(len(condition.inequalities))}
        numbers |= {chosen: n for n, chosen in enumerate(products, len(condition.inequalities))}
        steps: list[Step] = []
        if any(form.shift) or set(form.scale) - {1.0}:
            steps.append(Rescale(np.array(form.shift), np.array(form.scale)))
        if products:
            steps.append(Derive(tuple(((1, _facts(chosen)),) for chosen in products)))
        squares = [
            s for block, found in own for s in _squares(numbers[block.factors], block, found)
        ]
        used = [
            (*pair, columns[c]) for c, pair in enumerate(form.multiples, column) if columns.get(c)
        ]
        column += len(form.multiples)
        multiples = None
        if used:
            equalities, monomials, coefficients = zip(*used, strict=True)
            multiples = Multiples(
                np.array(equalities), table_of(monomials), np.array(coefficients, object)
            )
        model = model_of(program, condition, evaluate(condition.polynomial, values))
        proof = Proof(tuple(steps), Identity(0.0, tuple(squares), multiples))
        evidence.append(Evidence(Claim(model, proof, 0.0, rigor)))
    return ProgramClaim(program, rigor, values, tuple(evidence))


def _facts(numbers: tuple[int, ...]) -> tuple[Fact, ...]:
    return tuple(("inequality", number) for number in numbers)


def _squares(weight: int, block: Block, found: Factored) -> list[Squares]:
    vectors, L = block.vectors, found.L
    monomials = list(dict.fromkeys(m for vector in vectors for m in vector))
    if list(vectors) != [{m: 1} for m in monomials]:
        span = [vector.get(m, 0) for m in monomials for vector in vectors]
        product = fmpq_mat(len(monomials), len(vectors), span) * fmpq_mat(*L.shape, list(L.flat))
        L = np.array(product.entries(), object).reshape(len(monomials), -1)
    batches = [Squares(np.array([weight]), table_of(monomials)[None], L[None], found.scales[None])]
    by_length: dict[int, list[tuple[Any, Terms]]] = defaultdict(list)
    for scale, i, j, sign in found.pairs:
        if scale and (root := algebra.add(vectors[i], algebra.scale(vectors[j], sign))):
            by_length[len(root)].append((scale, root))
    for length, group in by_length.items():
        table = table_of([m for _, root in group for m in root])
        bases = table.reshape(len(group), length, table.shape[1])
        roots = np.array([list(root.values()) for _, root in group], object)[:, :, None]
        scales = np.array([[scale] for scale, _ in group], object)
        batches.append(Squares(np.full(len(group), weight), bases, roots, scales))
    return batches
