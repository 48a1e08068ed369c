"""Reading a certificate, with every field checked for its form. What it proves is not judged."""

import codecs
import json
import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from polysdp.certificates.checker.algebra import MOST_DEGREE, Array, Flaw, fraction, group, require
from polysdp.certificates.checker.verdict import RIGORS
from polysdp.certificates.files import CONVEXITY, DTYPES, SIGNATURE, VERSION
from polysdp.certificates.files.definitions import require_form
from polysdp.certificates.proof import (
    TABLES,
    Boxes,
    Claim,
    Confine,
    Convexity,
    Curve,
    Cutoff,
    Derive,
    Eliminate,
    Flat,
    Identity,
    Mirror,
    Move,
    Multiples,
    Narrow,
    Proof,
    Region,
    Rescale,
    Split,
    Squares,
    Step,
    Table,
    Transpose,
)
from polysdp.certificates.trees import assemble
from polysdp.modelling.model import Definition, ExactPolynomial, Model, Square
from polysdp.storage.errors import FormatError

_RATIO = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_KINDS = {dict: "an object", list: "a list", int: "an integer", str: "a string"}


def read(content: bytes, path: Any = None) -> Claim:
    """The claim that these bytes hold. Raises `FormatError`, which names `path`."""
    # A small certificate is plain text, and may have been through an editor.
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    first = re.match(SIGNATURE + rb" ([1-9][0-9]{0,8})\s*\n", content)
    if not first:
        raise FormatError("this is not a polysdp certificate.", path)
    if (version := int(first[1])) > VERSION:
        raise FormatError(
            f"the certificate has format version {version}, and this polysdp reads up to version "
            f"{VERSION}. Upgrade polysdp.",
            path,
        )
    try:
        header, end = _header(content, first.end())
        reader = _Reader(memoryview(content)[end + 1 :], len(content))
        claim = reader.claim(header)
        rest = bytes(reader.payload[reader.used :])
        require(not rest.strip(), "the arrays do not fill the rest of the file")
    except (Flaw, ValueError, OverflowError, RecursionError) as error:
        raise FormatError(f"the certificate is damaged: {error}.", path) from None
    return claim


def _header(content: bytes, start: int) -> tuple[Any, int]:
    """The line of JSON, and where it ends."""
    end = content.find(b"\n", start) % (len(content) + 1)
    try:
        return json.loads(content[start:end].decode(), object_pairs_hook=_unique), end
    except (json.JSONDecodeError, UnicodeDecodeError):
        require(end < len(content), "the file is cut short")
        raise


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Two readers could otherwise see different claims in one file.
    require(len(fields := dict(pairs)) == len(pairs), "a field occurs twice")
    return fields


def _field(record: Any, name: str, kind: type | None = None) -> Any:
    require(isinstance(record, dict) and name in record, f"the field '{name}' is missing")
    if kind:
        require(type(record[name]) is kind, f"'{name}' is not {_KINDS[kind]}")
    return record[name]


def _list(record: Any, name: str, kind: type) -> list[Any]:
    items: list[Any] = _field(record, name, list)
    require(
        all(type(item) is kind for item in items), f"an entry of '{name}' is not {_KINDS[kind]}"
    )
    return items


def _float(value: Any, name: str) -> float:
    number = type(value) in (int, float) and math.isfinite(value)
    require(number or value in ("inf", "-inf"), f"'{name}' holds something that is not a number")
    return float(value)


def _number(record: Any, name: str) -> float:
    return _float(_field(record, name), name)


def _ratio(text: Any, name: str) -> Fraction:
    require(type(text) is str and _RATIO.fullmatch(text), f"'{name}' holds a malformed fraction")
    return fraction(fmpq(text))


class _Reader:
    """Turns JSON into the parts of a proof. Large arrays are views of the payload."""

    def __init__(self, payload: memoryview, file_size: int) -> None:
        self.payload, self.file_size, self.used = payload, file_size, 0
        self.variable_count = 0

    def claim(self, header: Any) -> Claim:
        model = self.model(_field(header, "problem", dict))
        self.variable_count = len(model.names)
        require((rigor := _field(header, "rigor", str)) in RIGORS, "'rigor' is of no known kind")
        point = (
            None if _field(header, "point") is None else self.array(header, "point", 1, "float64")
        )
        proof: Proof | Curve
        if "curve" in header:
            require("nodes" not in header, "there is both a curve and a tree")
            rows = _list(header, "curve", list)
            proof = Curve(tuple(tuple(_ratio(text, "curve") for text in row) for row in rows))
        else:
            proof = assemble([self.node(node) for node in _list(header, "nodes", dict)])
        region = None
        if "region" in header:
            ends = self.array(header, "region", 2, "float64")
            require(ends.shape == (2, len(model.names)), "'region' has the wrong shape")
            region = Region(*ends)
        return Claim(model, proof, _number(header, "bound"), rigor, point, region)

    def array(self, record: Any, name: str, dimensions: int, *kinds: str) -> Array:
        fields = _field(record, name, dict)
        kind, shape = _field(fields, "type", str), _list(fields, "shape", int)
        require(kind in kinds, f"'{name}' is not of type {' or '.join(kinds)}")
        require(len(shape) == dimensions and min(shape) >= 0, f"'{name}' has the wrong shape")
        size = math.prod(shape)
        require(
            math.prod(filter(None, shape)) <= self.file_size, f"'{name}' is larger than the file"
        )
        if "offset" in fields and kind != "rational":
            start, length = _field(fields, "offset", int), size * np.dtype(DTYPES[kind]).itemsize
            self.used += length
            inside = start >= 0 and max(start + length, self.used) <= len(self.payload)
            require(inside, f"the file is cut short, in '{name}'")
            array = np.frombuffer(self.payload, DTYPES[kind], size, start)
            require(not np.isnan(array).any(), f"'{name}' holds NaN")
            return np.require(array, requirements="A").reshape(shape)
        values = _list(fields, "values", int) if kind == "int32" else _field(fields, "values", list)
        require(len(values) == size, f"'{name}' does not have the size that its shape says")
        if kind != "int32":
            values = [(_ratio if kind == "rational" else _float)(value, name) for value in values]
        return np.array(values, DTYPES.get(kind, object)).reshape(shape)

    def model(self, record: Any) -> Model:
        names, integers = _list(record, "variables", str), _list(record, "integers", int)
        require(
            all(names) and len(set(names)) == len(names), "a variable's name is empty or repeated"
        )
        require(all(0 <= i < len(names) for i in integers), "an integer variable is out of range")
        require(
            (sense := _field(record, "sense", str)) in ("min", "max"), "'sense' is not min or max"
        )
        objective = self.polynomial(_field(record, "objective", dict), len(names))
        equalities, inequalities = (
            tuple(self.polynomial(item, len(names)) for item in _list(record, side, dict))
            for side in ("equalities", "inequalities")
        )
        listed = _list(record, "definitions", dict) if "definitions" in record else []
        definitions = tuple(self.definition(item, len(names)) for item in listed)
        require_form(definitions, len(names))
        model = Model(tuple(names), objective, equalities, inequalities, tuple(integers), sense)
        return replace(model, definitions=definitions)

    def definition(self, record: Any, count: int) -> Definition:
        return Definition(
            _field(record, "kind", str),
            tuple(_list(record, "variables", int)),
            tuple(self.polynomial(item, count) for item in _list(record, "arguments", dict)),
            tuple(_ratio(text, "numbers") for text in _field(record, "numbers", list)),
            _field(record, "equalities", int),
            _field(record, "inequalities", int),
        )

    def polynomial(self, record: Any, count: int) -> ExactPolynomial:
        rows = self.array(record, "monomials", 2, "int32")
        values = self.array(record, "coefficients", 1, "float64", "rational")
        floats = values.astype(float)
        require(
            len(rows) == len(values), "a polynomial's monomials and coefficients differ in number"
        )
        require(np.isfinite(floats).all() and (values != 0).all(), "a coefficient is 0 or infinite")
        require(rows.shape[1] <= MOST_DEGREE, f"a polynomial's degree is above {MOST_DEGREE}")
        require(((rows >= -1) & (rows < count)).all(), "a monomial's variable is out of range")
        require((rows[:, 1:] >= rows[:, :-1]).all(), "a monomial is not in ascending order")
        require(len(group(rows)[1]) == len(rows), "a polynomial lists a monomial twice")
        return ExactPolynomial(
            rows, floats, tuple(values) or None if values.dtype == object else None
        )

    def node(self, record: Any) -> Proof:
        steps = tuple(self.step(step) for step in _list(record, "steps", dict))
        if "convexity" in record:
            require(
                not {"split", "identity", "boxes"} & record.keys(), "a node has two conclusions"
            )
            fields = _field(record, "convexity", dict)
            arrays = {name: self.array(fields, name, 1, kind) for name, kind in CONVEXITY.items()}
            return Proof(steps, Convexity(self.multiples(_field(fields, "multiples")), **arrays))
        if "boxes" in record:
            require(not {"split", "identity"} & set(record), "a node has two conclusions")
            return Proof(steps, self.boxes(record["boxes"]))
        if "split" in record:
            require("identity" not in record, "a node has both a split and an identity")
            variable = _field(record["split"], "variable", int)
            point = _number(record["split"], "point")
            return Proof(steps, Split(variable, point, Proof(), Proof()))
        return Proof(steps, self.identity(record["identity"]) if "identity" in record else None)

    def boxes(self, record: Any) -> Boxes:
        moves = self.array(record, "moves", 1, "int32")
        tables = {
            name: Table(
                self.array(_field(record, name), "keys", 2, "int32"),
                self.array(_field(record, name), "values", 1, "float64"),
            )
            for name in TABLES
        }
        cases = (Proof(),) * int((moves == Move.HAND_OVER).sum())
        return Boxes(moves, self.array(record, "levels", 1, "float64"), **tables, cases=cases)

    def step(self, record: Any) -> Step:
        kind = _field(record, "kind", str)
        if kind == "cutoff":
            return Cutoff(_number(record, "value"))
        if kind == "eliminate":
            return Eliminate(_field(record, "variable", int), _field(record, "equality", int))
        if kind == "mirror":
            return Mirror(_field(record, "variable", int))
        if kind == "flat":
            direction = tuple(self.array(record, "direction", 1, "rational"))
            return Flat(_field(record, "variable", int), direction)
        if kind == "transpose":
            matrices = self.array(record, "matrices", 3, "int32")
            return Transpose(matrices, self.array(record, "equalities", 2, "int32"))
        if kind == "confine":
            weights = self.array(record, "weights", 1, "rational")
            roots = [self.polynomial(r, self.variable_count) for r in _list(record, "roots", dict)]
            require(len(weights) == len(roots), "the weights and roots of squares differ in number")
            squares = tuple(map(Square, weights, roots))
            return Confine(squares, self.array(record, "radii", 1, "float64"))
        if kind == "narrow":
            return Narrow(*(self.array(record, name, 1, "float64") for name in ("lower", "upper")))
        if kind == "rescale":
            return Rescale(*(self.array(record, name, 1, "float64") for name in ("shift", "scale")))
        require(kind == "derive", "a step is of no known kind")
        sums = _list(record, "inequalities", list)
        return Derive(tuple(tuple(map(_summand, summands)) for summands in sums))

    def multiples(self, record: Any) -> Multiples:
        return Multiples(
            self.array(record, "equalities", 1, "int32"),
            self.array(record, "monomials", 2, "int32"),
            self.array(record, "coefficients", 1, "float64", "rational"),
        )

    def identity(self, record: Any) -> Identity:
        squares = tuple(
            Squares(
                self.array(batch, "weights", 1, "int32"),
                self.array(batch, "bases", 3, "int32"),
                self.array(batch, "factors", 3, "float64", "rational"),
                None
                if _field(batch, "scales") is None
                else self.array(batch, "scales", 2, "rational"),
            )
            for batch in _list(record, "squares", dict)
        )
        multiples = (
            None if (fields := _field(record, "multiples")) is None else self.multiples(fields)
        )
        power, positive = _field(record, "power", int), tuple(_list(record, "positive", int))
        return Identity(_number(record, "level"), squares, multiples, power, positive)


def _summand(record: Any) -> tuple[Fraction, tuple[Any, ...]]:
    facts = _list(record, "facts", list)
    require(all(list(map(type, fact)) == [str, int] for fact in facts), "a fact is malformed")
    return _ratio(_field(record, "multiple"), "multiple"), tuple(map(tuple, facts))
