"""Arithmetic to the digits printed."""

from __future__ import annotations

import re
from dataclasses import replace

import sympy as sp

from symrel.checking.instance import Instance, exactly
from symrel.checking.links import Link
from symrel.checking.reading.notation import DECIMAL, Notation, decimal_value, last_place, notations
from symrel.checking.reading.tokens import NEAR
from symrel.checking.trial import Sample, Trial
from symrel.expressions import substitute

ROUNDS, MAY_ROUND, DIFFERS = "rounds", "may round", "differs"
_MOST_DECIMALS = 16
_SLACK = 1 + 1e-9
_RECURRING = ("33", "67", "66", "17", "83")
_CARRIED = 2e-3  # an earlier rounding that grows beyond this share confirms nothing
_INTEREST_FACTOR = re.compile(r"1\.0\d5?")
_READ_FROM_A_TABLE, _OF_WHOLE_STEPS = 3e-3, 2e-3


def rounding_of(link: Link, instance: Instance, trial: Trial) -> str:
    """Whether a link that fails exactly holds as rounded.

    A decimal that is new on the right is a result, good to half a unit in its last place. The others are given and
    exact, unless they were results before. If only taking long ones as rounded too would explain the gap, or a slip
    of one in the last place, nothing is said.
    """
    left, right = (set(notations(side, DECIMAL)) for side in instance.written)
    results = right - left if not link.left.printed or link.right.printed else left - right
    is_lone = bool(link.right.printed or link.left.printed)
    results = {decimal for decimal in results if is_lone or _digits(decimal) > 1}
    rounded = {d for d in (left | right) - results if d.stem in link.rounded and _digits(d) > 1}
    long = {d for d in (left | right) - results - rounded if _digits(d) > 2 or d.stem.endswith(_RECURRING)}
    long = {decimal for decimal in long if not _INTEREST_FACTOR.fullmatch(decimal.stem)}
    if len(results | rounded | long) > _MOST_DECIMALS:
        return MAY_ROUND
    groups = [[_effects(instance, trial, decimal) for decimal in group] for group in (results, rounded, long)]
    outcomes = set()
    for place, sample in enumerate(trial.samples):
        own, earlier, given = (sum(effects[place] for effects in group) for group in groups)
        sure, unsure = _of_a_whole_number(link, instance, sample)
        is_cut_short = is_lone and abs(sample.right) < abs(sample.left) and sample.gap <= 2 * own
        carried = earlier * (earlier <= _CARRIED * sample.size)
        if sample.gap <= (own + carried + sure) * _SLACK or sample.holds("=") or is_cut_short:
            outcomes.add(ROUNDS)
        else:
            slack = 3 * own + 2 * earlier + given + unsure + _loosely(instance, sample)
            outcomes.add(MAY_ROUND if sample.gap <= slack else DIFFERS)
    return next(outcome for outcome in (DIFFERS, MAY_ROUND, ROUNDS) if outcome in outcomes)


def _digits(decimal: Notation) -> int:
    return len(decimal.stem.replace(".", "").lstrip("0"))


def _effects(instance: Instance, trial: Trial, decimal: Notation) -> list[float]:
    """How far the gap moves at each sample if the decimal is half a unit off."""
    moved = {decimal: decimal_value(decimal) + last_place(decimal) / 2}
    left, right = (exactly(substitute(side, moved)) for side in instance.written)
    others = {str(sample.point): sample for sample in Trial(replace(instance, left=left, right=right)).samples}
    return [
        abs(other.left - other.right - own.left + own.right) if (other := others.get(str(own.point))) else float("inf")
        for own in trial.samples
    ]


def _of_a_whole_number(link: Link, instance: Instance, sample: Sample) -> tuple[float, float]:
    """The rounding that a whole number on the right surely allows for, and what it may: 1,200 may be to the hundred."""
    if not (instance.right.is_Integer and instance.right and not notations(instance.written[1], DECIMAL)):
        return 0.0, 0.0
    number, is_near = abs(int(instance.right)), link.relation == NEAR
    unit = 10 ** (len(str(number)) - len(str(number).rstrip("0")))
    if is_near:
        return unit / 2, 1.5 * unit
    if instance.left.is_Integer and not notations(instance.written[0], DECIMAL):
        return 0.0, min(unit / 2, number / 100) * (unit > 1)
    is_worked_out = not instance.left.has(sp.Integral, sp.Sum, sp.Limit) and not instance.left.free_symbols
    if not is_worked_out:
        return 0.0, number / 200
    return (0.5, max(1.5, min(unit / 2, number / 100))) if number >= 10 else (0.0, 0.999)  # it may be a count


def _loosely(instance: Instance, sample: Sample) -> float:
    """Φ is read from tables, and large whole numbers are rounded on the way without a sign of it."""
    if instance.left.free_symbols or instance.right.free_symbols:
        return 0.0
    is_tabled = (instance.left - instance.right).has(sp.erfc) and not instance.right.has(sp.Integral)
    both = sp.Tuple(*instance.written)
    is_large = sample.size >= 100 and not all(side.is_Integer for side in instance.written)
    has_steps = is_large and (not instance.right.is_Integer or any(abs(n) >= 100 for n in both[0].atoms(sp.Integer)))
    return _READ_FROM_A_TABLE * is_tabled + _OF_WHOLE_STEPS * sample.size * (has_steps and not both[1].has(Notation))
