"""`symrel derive`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

from symrel import models
from symrel.cli.inputs import ModelName, Settings, Subject, model_of
from symrel.models.values import given_values, with_values
from symrel.printing import to_latex, to_text


def derive(
    subject: Subject,
    quantity: Annotated[str, typer.Option(help="survival, hazard, density, mean, variance, ...")] = "survival",
    steps: Annotated[bool, typer.Option("--steps", help="Show each step, with its rule.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result and the steps as JSON.")] = False,
    name: ModelName = None,
    settings: Settings = None,
) -> None:
    """Derive one quantity of a model. It stays symbolic, except for what --set gives."""
    model, values = model_of(subject, name, settings)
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
        if not derivation.closed:
            typer.echo("No closed form was found.", err=True)
