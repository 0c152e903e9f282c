"""The notation that a reader must be told about, where it first appears."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symrel.evaluation.decay import DecayRate
from symrel.evaluation.inversion import InverseLaplace
from symrel.exposition.normal import Phi


@dataclass(frozen=True)
class Entry:
    """`notation` is LaTeX. A function with `letters` is printed under the first of them that is free."""

    notation: str
    meaning: str
    letters: tuple[str, ...] = ()


GLOSSARY: dict[type, Entry] = {
    sp.DiracDelta: Entry("", "the unit impulse", ("delta", "Delta", "iota")),
    sp.Heaviside: Entry("", "the unit step, which rises from 0 to 1 at zero", ("Theta", "theta", "U")),
    sp.lowergamma: Entry("", "the lower incomplete gamma function", ("gamma", "Upsilon")),
    sp.uppergamma: Entry(r"\Gamma", "the upper incomplete gamma function, if it has two arguments"),
    Phi: Entry("", "the standard normal distribution function", ("Phi", "N")),
    sp.polygamma: Entry("", "the polygamma function, with its order first", ("psi", "Psi")),
    sp.zeta: Entry("", "the zeta function, of Riemann or of Hurwitz", ("zeta", "Z")),
    sp.beta: Entry("", "the beta function", ("B", "beta")),
    sp.betainc: Entry(r"\operatorname{B}_{(0, x)}", "the incomplete beta function, up to its subscript"),
    sp.LambertW: Entry("", "Lambert's function", ("W", "Omega")),
    sp.Ei: Entry(r"\operatorname{Ei}", "the exponential integral"),
    sp.expint: Entry(r"\operatorname{E}", "the generalised exponential integral, if it has a subscript"),
    sp.polylog: Entry(r"\operatorname{Li}", "the polylogarithm"),
    sp.erfi: Entry(r"\operatorname{erfi}", "the imaginary error function"),
    sp.hyper: Entry("{}_{p}F_{q}", "the hypergeometric function"),
    sp.besseli: Entry(r"\operatorname{I}", "the modified Bessel function of the first kind"),
    sp.besselk: Entry(r"\operatorname{K}", "the modified Bessel function of the second kind"),
    sp.airyai: Entry(r"\operatorname{Ai}", "the Airy function of the first kind"),
    sp.airybi: Entry(r"\operatorname{Bi}", "the Airy function of the second kind"),
    sp.Mod: Entry(r"\operatorname{mod}", "the remainder on dividing its first argument by its second"),
    InverseLaplace: Entry(r"\mathcal{L}^{-1}", "the inverse Laplace transform in the variable below it"),
    DecayRate: Entry(r"\lambda_{\max}", "the eigenvalue with the greatest real part"),
}
