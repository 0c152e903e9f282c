"""`symrel derive`."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from typing import Annotated

import sympy as sp
import typer

from symrel import models
from symrel.cli.inputs import ModelName, Settings, Subject, model_of
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.numerical import Numerical
from symrel.models.values import given_values, own_curves, with_values
from symrel.printing import to_latex, to_text


def derive(
    subject: Subject,
    quantity: Annotated[str | None, typer.Option(help="survival, hazard, mean, availability, ...")] = None,
    steps: Annotated[bool, typer.Option("--steps", help="Show each step, with its rule.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result and the steps as JSON.")] = False,
    name: ModelName = None,
    settings: Settings = None,
) -> None:
    """Derive one quantity of a model. It stays symbolic, except for what --set gives."""
    model, values = model_of(subject, name, settings)
    quantity = quantity or (
        "probability" if isinstance(model, models.FaultTree) else (*own_curves(model), "survival")[0]
    )
    chosen = {
        key: values[key]
        for key in given_values(model, {setting.partition("=")[0].strip(): 0 for setting in settings or ()}, {})
    }
    derivation = models.derive(with_values(model, chosen), quantity)
    if as_json:
        names: dict = {}
        record = {
            "model": to_text(derivation.model),
            "quantity": quantity,
            "result": to_text(derivation.result),
            "latex": to_latex(derivation.result),
            **({"value": value} if (value := _value_of(derivation.result)) is not None else {}),
            "closed": derivation.closed,
            "conditions": [*map(to_text, derivation.conditions), *derivation.assumptions],
            "steps": [
                {"rule": s.rule, "reason": s.reason, "expression": to_text(s.expression, names)}
                for s in derivation.steps
            ],
        }
        print(json.dumps(record, indent=2))
    elif steps:
        print(derivation.latex() if latex else derivation)
    else:
        print(to_latex(derivation.result) if latex else to_text(derivation.result))
        if (value := _value_of(derivation.result)) is not None:
            typer.echo(f"It is about {value:.10g}.", err=True)
        if not derivation.closed:
            typer.echo("No closed form was found.", err=True)


def _value_of(result: sp.Expr) -> float | None:
    """Where it is a finite number that only a numerical method gives."""
    if result.free_symbols or not result.has(Numerical):
        return None
    with suppress(SymrelError, TypeError):
        return value if math.isfinite(value := float(Formula((), result)())) else None
    return None
