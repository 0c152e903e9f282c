"""What a study may call on a model, and errors that show the right arguments."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from symrel.errors import SymrelError, suggestion
from symrel.models.core.model import Model, marked_members


def public_attributes(model: Model) -> list[str]:
    """Its quantities, its other public methods, and its parameters."""
    parameters = [p.name for p in model.parameters if hasattr(type(model), p.name)]
    return list(dict.fromkeys([*marked_members(type(model), "is_public"), *parameters]))


def bound_arguments(
    name: str, signature: inspect.Signature, args: tuple[Any, ...], keywords: dict[str, Any]
) -> inspect.BoundArguments:
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "cls"]
    signature = inspect.Signature(parameters)
    try:
        return signature.bind(*args, **keywords)
    except TypeError as problem:
        unknown = next((key for key in keywords if key not in signature.parameters), "")
        hint = suggestion(unknown, signature.parameters) if unknown else ""
        raise SymrelError(
            f"{name}{signature}: {f'there is no argument `{unknown}`' if unknown else problem}.{hint}"
        ) from None


def checked_call(
    name: str, function: Callable[..., Any], signature: inspect.Signature, *args: Any, **keywords: Any
) -> Any:
    bound = bound_arguments(name, signature, args, keywords)
    return function(*bound.args, **bound.kwargs)
