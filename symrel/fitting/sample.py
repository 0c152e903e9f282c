"""Lives as they were observed, from the columns that play each role."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symrel.errors import SymrelError, SymrelWarning, suggestion
from symrel.evaluation.array_functions import Array
from symrel.expressions import canonical
from symrel.fitting.cells import is_missing, numbers_in, question_on_status
from symrel.fitting.table import Table, plain

ROLES = {
    "time": "the time of failure, or the last time that it was seen to work",
    "status": "1 for a failure, 0 for a unit that still works",
    "left": "the time after which it failed",
    "right": "the time by which it failed",
    "entry": "the age at which watching began",
    "count": "how many units the row stands for",
    "cluster": "rows that share the model's processes",
}
_ROUNDING = 1e-14  # ends that are so near are equal
_LIKE_STATUS = re.compile(
    r"(.*_)?(is|right|r)?(events?|cens|censor(ed|ing|s)?|status|state|fail(ed|ure)?|dead|death|died|observed|delta"
    r"|suspen(ded|sion)|fustat|outcome|alive|survived)(_?(flag|ind|indicator|observed|code|\d+))?"
)
_LIKE_OTHERS = {
    "entry": re.compile(r"t?start(_time|_age)?|.*trunc.*|entry.+|enter(ed)?"),
    "count": re.compile(r"counts|freq|frequency|qty|quantity|n_units"),
    "cluster": re.compile(r"cluster(_id)?"),
}


@dataclass(frozen=True, eq=False)
class Sample:
    """A life lies in (left, right], or is exact where they are equal. An end or an entry that is open is infinite."""

    left: Array
    right: Array
    entry: Array
    count: Array
    covariates: dict[str, Array]
    clusters: Array | None
    rows: Array  # in the table

    def __len__(self) -> int:
        return len(self.left)

    def only(self, rows: Array) -> Sample:
        own = {name: getattr(self, name)[rows] for name in ("left", "right", "entry", "count", "rows")}
        covariates = {name: column[rows] for name, column in self.covariates.items()}
        return replace(
            self, **own, covariates=covariates, clusters=None if self.clusters is None else self.clusters[rows]
        )

    def with_zero_as_open(self) -> Sample:
        """For a law with no mass at zero, where outlasting it says nothing."""
        return replace(self, left=np.where((self.left == 0) & (self.right > 0), -np.inf, self.left))

    def with_failures_at_zero_as_ranges(self) -> Sample:
        """For a law with an atom there, which its density does not show."""
        return replace(self, left=np.where(self.right == 0, -np.inf, self.left))

    @cached_property
    def kinds(self) -> dict[str, Array]:
        """Which rows are of each."""
        is_exact, is_open, is_early = self.left == self.right, self.right == np.inf, self.left == -np.inf
        return {
            "exact": is_exact,
            "right-censored": is_open,
            "left-censored": is_early & ~is_open,
            "interval-censored": ~(is_exact | is_open | is_early),
        }


def _place_of(table: Table, name: Any, loosely: bool = True) -> int | None:
    for same in (lambda own: own == str(name), lambda own: plain(own) == plain(name))[: 1 + loosely]:
        if places := [place for place, own in enumerate(table.names) if same(own)]:
            if places[1:]:
                raise SymrelError(
                    f"{table.source}: {len(places)} columns are called `{name}`. Which is meant? Rename one."
                )
            return places[0]
    return None


def roles_in(table: Table, named: Mapping[str, Any]) -> dict[str, int]:
    """A role that is None takes the column of its own name, if there is one. One that is False takes none."""
    found: dict[str, int] = {}
    for role, name in ((role, name) for role, name in named.items() if name is not None and name is not False):
        if not isinstance(name, str | int) or name is True:
            raise SymrelError(f"`{role}` must be the name of a column. To fix a symbol of that name, use `subs`.")
        if (place := _place_of(table, name)) is None:
            near = suggestion(str(name), table.names)
            raise SymrelError(f"{table.source} has no column `{name}`.{near} It has: {', '.join(table.names):.300}.")
        if place in found.values():
            raise SymrelError(f"{table.source}: the column `{name}` is given two roles.")
        found[role] = place
    ends = {"left", "right"}
    passed = {"cluster", *(ends if "time" in found else ["time"] if ends & found.keys() else [])}
    for role in (role for role, name in named.items() if name is None and role not in passed):
        if (place := _place_of(table, role)) is not None and place not in found.values():
            found[role] = place
    if "time" in found and ends & found.keys():
        raise SymrelError(f"{table.source}: are the lives in `time`, or in `left` and `right`? Name them.")
    if "time" not in found and not ends <= found.keys():
        raise SymrelError(
            f"{table.source} needs a column `time`, or both `left` and `right`, and has {', '.join(table.names):.200}. "
            'Which holds the lives? Name it, as in time="hours".'
        )
    if "time" not in found and found.pop("status", None) is not None and named["status"] is not None:
        raise SymrelError("`status` goes with `time`. With `left` and `right`, an empty end shows what is censored.")
    return found


def covariates_in(table: Table, symbols: Collection[str], roles: Mapping[str, int]) -> dict[str, int]:
    """The place of each symbol that names a column."""
    spelt = replace(table, names=[canonical(re.sub(r"\s+", "_", name)) for name in table.names])
    found = {name: place for name in symbols if (place := _place_of(spelt, name, loosely=False)) is not None}
    for name in (name for name in symbols if name not in found):
        if (place := _place_of(spelt, name)) is not None and place not in found.values():
            found[name] = place
    for name, place in found.items():
        for role in (role for role, own in roles.items() if own == place and role not in ("cluster", "entry")):
            raise SymrelError(f"the model's symbol `{name}` names the column that is its `{role}`. Rename one of them.")
    return found


def _has_two_values(table: Table, place: int) -> bool:
    """As a status has, under any name. Two rows show nothing by that."""
    try:
        cells = table.column(place).tolist()
    except SymrelError:
        return False
    return len(cells) > 2 and len({plain(cell) for cell in set(map(str, cells))}) == 2


def question_the_unused(
    table: Table, used: Collection[int], named: Mapping[str, Any], roles: Mapping[str, int]
) -> None:
    lacks_status = named["status"] is None and "time" in roles and "status" not in roles
    for place, name in (pair for pair in enumerate(table.names) if pair[0] not in used):
        if named["status"] is None and _LIKE_STATUS.fullmatch(plain(name)):
            other = repr(table.names[roles["status"]]) if "status" in roles else "False"
            raise SymrelError(
                f"{table.source}: does the unused column `{name}` say which units failed? If its 1 is a failure, give "
                f"status={name!r}. If its 1 is censored, recode it. To pass it over, give status={other}."
            )
        if lacks_status and _has_two_values(table, place):
            message = (
                f"every row is taken as a failure. If the unused column `{name}` says which units failed, "
                f"give status={name!r}; if none does, status=False."
            )
            warnings.warn(message, SymrelWarning, stacklevel=3)
        for role in (role for role, like in _LIKE_OTHERS.items() if like.fullmatch(plain(name))):
            if role not in roles and named[role] is None:
                message = (
                    f"the column `{name}` is not used. "
                    f"If it is {ROLES[role]}, give {role}={name!r}; if not, {role}=False."
                )
                warnings.warn(message, SymrelWarning, stacklevel=3)
    if "status" in roles and re.search("cens|suspen|alive|surviv", plain(name := table.names[roles["status"]])):
        warnings.warn(f"in the column `{name}`, 1 or true is taken as a failure, despite its name.", SymrelWarning, 3)


def sample_of(table: Table, roles: Mapping[str, int], covariates: Mapping[str, int], is_signed: bool) -> Sample:
    places = dict.fromkeys(covariates.values(), "covariate") | {
        p: role for role, p in roles.items() if role != "cluster"
    }
    columns = numbers_in(table, places)
    clusters = table.column(roles["cluster"]) if "cluster" in roles else None
    lengths = {table.names[place]: len(own) for place, own in columns.items()}
    lengths |= {} if clusters is None else {table.names[roles["cluster"]]: len(clusters)}
    if len(set(lengths.values())) > 1 or not (size := max(lengths.values())):
        listed = ", ".join(f"`{name}` has {length}" for name, length in lengths.items())
        raise SymrelError(f"{table.source}: the columns must have one length above zero, but {listed}.")

    def require(holds: Array, complaint: str, *shown: Array) -> None:
        if not holds.all():
            table.refuse(row := int(holds.argmin()), complaint.format(*(own[row] for own in shown)))

    for place, column in columns.items():
        name, role = table.names[place].replace("{", "{{").replace("}", "}}"), places[place]
        if role not in ("left", "right"):
            require(~np.isnan(column), f"`{name}` is missing. Fill it in, or remove the row.")
            require(np.isfinite(column), f"`{name}` is infinite.")
        if role in ("time", "left", "right", "entry") and not is_signed:
            require(
                ~(column < 0) | (column == -np.inf) & (role == "left"),
                f"`{name}` is {{:g}}, which is negative.",
                column,
            )
        if role == "count":
            require((column >= 0) & (column % 1 == 0), f"`{name}` is {{:g}}, which is no count of units.", column)
        if role == "status" and not (is_known := (column == 0) | (column == 1)).all():
            table.refuse(row := int(is_known.argmin()), question_on_status(table.names[place], f"{column[row]:g}"))
    of = {role: columns[place] for role, place in roles.items() if role != "cluster"}
    if "time" in of:
        left, right = of["time"], np.where(of["status"] == 1, of["time"], np.inf) if "status" in of else of["time"]
    else:
        left, right = (
            np.where(np.isnan(of["left"]), -np.inf, of["left"]),
            np.where(np.isnan(of["right"]), np.inf, of["right"]),
        )
        require(np.isfinite(left) | np.isfinite(right), "both ends are missing, so it says nothing of the life.")
        left = np.where(np.isclose(left, right, _ROUNDING, 0) & np.isfinite(right), right, left)
        require(left <= right, "its left end, {:g}, is after its right end, {:g}.", left, right)
    entry = np.full(size, -np.inf)
    if "entry" in of:
        entry = of["entry"] if is_signed else np.where(of["entry"] > 0, of["entry"], -np.inf)
        last = np.where(right < np.inf, right, left)
        is_in_time = (entry < last) | (entry == last) & ((left == right) | (right == np.inf))
        require(is_in_time, "it entered at {:g}, which is not before it left at {:g}.", entry, last)
        left = np.maximum(left, entry)
    own = {name: columns[place] for name, place in covariates.items()}
    labels = None if clusters is None else _numbered(table, table.names[roles["cluster"]], clusters)
    sample = Sample(left, right, entry, of.get("count", np.ones(size)), own, labels, np.arange(size))
    return sample if sample.count.all() else sample.only(np.flatnonzero(sample.count))


def _numbered(table: Table, name: str, labels: Array) -> Array:
    is_numeric = labels.dtype.kind in "biuf"
    for row in np.flatnonzero(np.isnan(labels) if is_numeric else [is_missing(label) for label in labels])[:1]:
        table.refuse(int(row), f"`{name}` is missing. Fill it in, or remove the row.")
    return np.unique(labels if is_numeric else np.char.strip(labels.astype(str)), return_inverse=True)[1]
