"""Reading scalar GAMS models, as Convert, Pyomo, SCIP and SparsePOP write them."""

import math
import os
import re
from collections.abc import Iterator

from polysdp.formats.draft import Bound, Draft, NotedModel
from polysdp.formats.gams_directives import code_lines
from polysdp.formats.gams_model import RANGES, Declarations, Equation
from polysdp.formats.parser import Parser, rewriter_for
from polysdp.formats.text import read_text, shown
from polysdp.formats.tokens import END, Tokens, is_name, token_pattern
from polysdp.modelling.expansion import plain
from polysdp_solvers.errors import ModelError

_WORDS = token_pattern(r"[^\W0-9]\w*", r"""=[A-Za-z]=|\.\.|"[^"]*"|'[^']*'|%[\w.]+%""")
_RELATIONS = {"=e=": "=", "=l=": "<=", "=g=": ">=", "=n=": None}
_HINTS = ("l", "m", "scale", "prior")
_TYPES = ("lp", "nlp", "dnlp", "qcp", "mip", "minlp", "miqcp")
_RELAXED_TYPES = ("rmip", "rminlp", "rmiqcp")
_VARIABLES = ("variable", "variables")
# Before one of these, GAMS needs no semicolon.
_KEYWORDS = re.compile(r"(?:variable|equation|model|option|scalar|parameter|set)s?|solve|display")
# Pyomo's way to give an integer variable no bound.
_INFINITE_BOUND = 10**100


def read_gams(path: str | os.PathLike[str]) -> NotedModel:
    """The problem in a scalar GAMS model."""
    text = read_text(path)
    reader = _Reader(Tokens(code_lines(text, path), _WORDS.findall, path))
    if not reader.read():
        reader.solve_by_convention(text)
    return reader.draft.finish(list(reader.draft.numbers))


class _Reader:
    """One method for each kind of statement."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.draft = Draft(tokens.path, rewriter=rewriter_for(len(tokens.words)))
        self.known = Declarations(self.draft)
        self.parser = Parser(tokens, self._variable, self.draft.rewriter)

    def read(self) -> bool:
        """Read every statement, and tell whether one was Solve."""
        tokens = self.tokens
        while tokens.word != END:
            if tokens.skip("solve"):
                self._solve()
                self._skip_report()
                return True
            if not tokens.skip(";"):
                self._statement()
                if not self._at_keyword():
                    tokens.expect(";")
        return False

    def solve_by_convention(self, text: str) -> None:
        """SparsePOP's files have no Solve statement: they minimize objvar."""
        known, remark = self.known, re.search(r"(?im)^\*\s*solve .*\bmax\w*\s+objvar", text)
        if "objvar" not in known.variables or not known.declared or len(known.models) > 1 or remark:
            raise self.tokens.error("the file stops without a Solve statement. Is it cut short?")
        known.state_problem(
            next(iter(known.models.values()), known.declared), known.variables["objvar"]
        )
        self.draft.notes.append("the file has no Solve statement, so objvar is minimized")

    def _at_keyword(self) -> bool:
        tokens, word = self.tokens, self.tokens.word.lower()
        if not tokens.starts_line or tokens.following in (";", ",", ".", ".."):
            return False
        return bool(_KEYWORDS.fullmatch(word)) or (
            word in RANGES and tokens.following.lower() in _VARIABLES
        )

    def _statement(self) -> None:
        tokens, line, known = self.tokens, self.tokens.line, self.known
        written = tokens.name()
        word = written.lower()
        if tokens.skip(".."):
            self._definition(written, line)
        elif tokens.skip("."):
            self._attribute(written)
        elif word in ("option", "options"):
            self._options()
        elif word == "display":
            while tokens.word not in (";", "=", "..", END) and not self._at_keyword():
                tokens.take()
        elif word in _VARIABLES:
            self._declare(None)
        elif word in RANGES and (tokens.skip("variables") or tokens.skip("variable")):
            self._declare(word)
        elif word in ("equation", "equations"):
            known.declared.update((name.lower(), line) for name in self._names())
        elif word in ("model", "models"):
            self._model()
        else:
            reason = f"'{shown(written)}' is not supported: only scalar models are read."
            raise tokens.error(reason + " GAMS Convert writes one from any model.", line)

    def _skip_report(self) -> None:
        """What runs after Solve cannot change it, but what is compiled before it runs can."""
        tokens = self.tokens
        if tokens.word != END and not self._at_keyword():
            tokens.expect(";")
        while tokens.word != END:
            word = tokens.word.lower()
            if word in ("solve", "..") or tokens.following.lower() in _VARIABLES * is_name(word):
                raise tokens.error(f"'{shown(tokens.word)}' after Solve is not supported.")
            tokens.take()

    def _options(self) -> None:
        tokens = self.tokens
        while True:
            name, value = tokens.name().lower(), None
            if tokens.skip("="):
                tokens.skip("-")
                value = tokens.take()
            if name in ("clear", "kill") or (name == "intvarup" and value != "0"):
                raise tokens.error(f"the option {name} would change bounds, and is not supported.")
            if not (tokens.skip(",") or (is_name(tokens.word) and not self._at_keyword())):
                return

    def _variable(self, name: str) -> int:
        if name.lower() not in self.known.variables:
            raise ModelError(f"{shown(name)} is not a declared variable")
        return self.known.variables[name.lower()]

    def _number(self, name: str) -> int:
        try:
            return self._variable(name)
        except ModelError as error:
            raise self.tokens.error(f"{error}.") from None

    def _names(self) -> Iterator[str]:
        tokens, seen = self.tokens, set()
        while True:
            if tokens.word.lower() in seen:
                raise tokens.error(
                    f"{shown(tokens.word)} is listed twice. GAMS ignores letter case."
                )
            seen.add(tokens.word.lower())
            yield tokens.name()
            if tokens.word == "(":
                raise tokens.error("indexed names are not supported: only scalar models are read.")
            self._skip_text()
            if not tokens.skip(",") and (self._at_keyword() or not is_name(tokens.word)):
                return

    def _skip_text(self) -> None:
        """A description, which without quotes ends with its line or at a separator."""
        tokens, words = self.tokens, []
        if tokens.word[:1] in ("'", '"'):
            tokens.take()
        elif tokens.word[:1].isalnum():
            while not tokens.starts_line and tokens.word not in (",", ";", "/", "=", "..", END):
                words.append(tokens.take().lower())
        if words and all(
            word in self.known.variables or word in self.known.declared for word in words
        ):
            reason = f"GAMS would take '{shown(' '.join(words))}' for a description."
            raise tokens.error(
                reason + " Put commas between names.", tokens.lines[tokens.position - 1]
            )

    def _declare(self, kind: str | None) -> None:
        variables = self.known.variables
        for name in self._names():
            if name.lower() not in variables:
                variables[name.lower()] = self.draft.number(name)
            if kind is not None:
                self.known.kinds[variables[name.lower()]] = kind

    def _definition(self, name: str, line: int) -> None:
        tokens, parser = self.tokens, self.parser
        key, equations = name.lower(), self.known.equations
        if key not in self.known.declared:
            raise tokens.error(f"{shown(name)} is not a declared equation.", line)
        if key in equations:
            raise tokens.error(
                f"{shown(name)} is already defined on line {equations[key].line}.", line
            )
        steps = len(self.draft.rewriter.steps)
        doubles, left, squares = parser.doubles, parser.expression(), parser.squares
        if tokens.word.lower() not in _RELATIONS:
            raise tokens.unexpected("an operator, =E=, =L= or =G=")
        relation, right = _RELATIONS[tokens.take().lower()], parser.expression()
        squares += [(-weight, root) for weight, root in parser.squares]
        equations[key] = Equation(left, relation, right, line, parser.doubles > doubles, squares)
        if len(self.draft.rewriter.steps) > steps:
            self.known.rewritten.append(key)

    def _attribute(self, owner: str) -> None:
        tokens, known, key = self.tokens, self.known, owner.lower()
        attribute = tokens.name().lower()
        tokens.expect("=")
        value = self._value()
        if key not in known.variables and (
            key in known.models or (key in known.declared and attribute in _HINTS)
        ):
            return
        variable = self._number(owner)
        if attribute not in ("lo", "up", "fx", *_HINTS):
            raise tokens.error(f"the attribute .{shown(attribute)} is not supported.")
        if attribute == "prior":
            (known.relaxed.add if value == math.inf else known.relaxed.discard)(variable)
        if attribute in ("lo", "fx"):
            self.draft.lower[variable] = value
        if attribute in ("up", "fx"):
            self.draft.upper[variable] = value

    def _value(self) -> Bound:
        tokens = self.tokens
        if tokens.word in ("+", "-") and tokens.following.lower() == "inf":
            return float(tokens.take() + tokens.take())
        if tokens.word.lower() in ("inf", "eps", "yes", "no"):
            return {"inf": math.inf, "eps": 0, "yes": 1, "no": 0}[tokens.take().lower()]
        terms = self.parser.expression()
        if any(terms):
            raise tokens.error("only a number can be assigned here.")
        self.draft.table(terms, tokens.line)
        value = plain(terms.get((), 0))
        return value if -_INFINITE_BOUND < value < _INFINITE_BOUND else value * math.inf

    def _model(self) -> None:
        tokens = self.tokens
        name = tokens.name().lower()
        self._skip_text()
        tokens.expect("/")
        rows = (
            list(self.known.declared) if tokens.skip("all") else [n.lower() for n in self._names()]
        )
        tokens.expect("/")
        self.known.models[name] = rows

    def _solve(self) -> None:
        tokens, known = self.tokens, self.known
        name, kind, objective = tokens.name(), None, None
        if name.lower() not in known.models:
            raise tokens.error(f"{shown(name)} is not a declared model.")
        while kind is None or objective is None:
            if tokens.skip("using") or tokens.skip("use"):
                if (kind := tokens.word.lower().strip("%")) not in (*_TYPES, *_RELAXED_TYPES):
                    raise tokens.unexpected("a model type such as NLP or MINLP")
                tokens.take()
            elif re.fullmatch("(min|max)(imi[sz]ing)?", tokens.word.lower()):
                self.draft.sense = "min" if tokens.take().lower().startswith("min") else "max"
                objective = self._number(tokens.name())
            else:
                raise tokens.unexpected("'using' and 'minimizing' or 'maximizing'")
        if kind in _RELAXED_TYPES:
            known.relaxed.update(known.variables.values())
        known.state_problem(known.models[name.lower()], objective)
