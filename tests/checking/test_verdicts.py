"""The verdicts of `check`. The truth of each display here was worked out apart from symrel."""

import re
from pathlib import Path

import pytest

import symrel as sr
from symrel.checking.judging import judged
from symrel.checking.walk import Walk
from symrel.documents import read_document

NOTES = Path(__file__).with_name("notes.tex")
HOLDS = {"proved", "confirmed"}


@pytest.fixture
def last(tmp_path):
    """The entries of the last display."""

    def entries(text, study=None):
        (tmp_path / "a.tex").write_text(text, "utf-8")
        if study:
            (tmp_path / "m.toml").write_text(study)
        *_, display = Walk(read_document(tmp_path, "a.tex")).displays()
        return [[*judged(link, study and sr.load(tmp_path / "m.toml"))][-1] for link in display.links]

    return entries


def test_a_draft_without_errors():
    marks = re.findall(r"^% (\w+)", NOTES.read_text(), re.MULTILINE)
    entries = sr.check(NOTES)
    for number, mark in enumerate(marks, 1):
        statuses = {entry.status for entry in entries if entry.display == number} - {"defined", "unchecked"}
        assert (number, {"holds" if own in HOLDS else own for own in statuses}) == (number, {mark} - {"quiet"})


LIFE = r"Let $S(t) = e^{-(t/\eta)^\beta}$. Then "
LEVY = r"We have $\psi(c;\gamma) = c^\gamma$ with $\gamma \in (0,1)$, whose derivatives are "


@pytest.mark.parametrize(
    ("text", "edit"),
    [
        (LIFE + r"\[ -S'(t) = \frac{\beta}{\eta} (t/\eta)^{\beta} S(t). \]", "S(t)"),
        (LIFE + r"\[ -\frac{d}{dt} \log S(t) = \beta (t/\eta)^{\beta-1}. \]", r"\eta"),
        (LEVY + r"\[ \psi^{(k)}(c;\gamma) = \frac{\Gamma(k-\beta)}{\Gamma(1-\gamma)} c^{\gamma-1}. \]", r"\gamma - k"),
        (r"\[ \int_0^\infty t \lambda e^{-\lambda t}\,dt = \frac{1}{\lambda^2} \]", r"\frac{1}{\lambda}"),
        (r"\[ \int_0^\infty \lambda e^{-\lambda t}\,dt = 2 \]", "1"),
        (r"For $0<p<1$, \[ \sum_{k=0}^\infty k p^k = \frac{1}{(1-p)^2} \]", "p"),
        (r"\[ \lim_{n\to\infty} (1 + x/n)^n = e^{-x} \]", "x"),
        (r"\[ (a+b)^3 = a^3 + 3a^2b + 2ab^2 + b^3 \]", "3"),
        (r"\[ \frac{d^k}{ds^k} e^{-as} = a^k e^{-as} \]", "(-"),
        (r"\[ \int x e^{x}\,dx = (x+1) e^x + C \]", ""),
        (r"\[ 1 - 0.9^{10} = 0.6153 \]", "0.6513"),
        (r"\[ i^{(12)} = 12(1.05^{1/12}-1) \] \[ 1000\times1.05^{10}=1682.89 \]", "1628.89"),
        (r"\[ \frac{1-1.05^{-10}}{0.05}=7.2717 \]", "7.7217"),
        (r"\[ \frac{1}{(s+a)(s+b)} = \frac{1}{b-a}\left(\frac{3}{s+a}-\frac{1}{s+b}\right) \]", "a + s"),
        (r"Let $S(x) = e^{-x}$. For a limit $u>0$, \[ \int_0^u S(x)\,dx = 1 + e^{-u} \]", "e^{-u}"),
        (r"\[ 12 \times 13 = 165 \]", "156"),
        (r"With $\lambda = 0.2$, \[ e^{-5\lambda} \approx 0.386 \]", "0.368"),
    ],
)
def test_errors_are_refuted_and_mended(last, text, edit):
    (entry,) = last(text)
    assert entry.status == "refuted"
    assert edit in entry.edit[1] and entry.values[0] != entry.values[1]


@pytest.mark.parametrize(
    "text",
    [
        r"The median $m$ has \[ \int_0^m \lambda e^{-\lambda t}\,dt = \frac12 \]",
        r"\[ x^2 = x + 1 \]",
        r"\[ \lambda p(n) = \mu p(n+1) \]",
        r"The mean is five, so \[ S(t) = e^{-\lambda t} = e^{-0.2 t} \]",
        r"For unit rate, \[ \int_0^t \lambda e^{-\lambda u}\,du = 1 - e^{-t} \]",
        r"\[ L = \frac{\lambda}{\mu - \lambda} = \frac{\rho}{1-\rho} \]",
        LIFE + r"a new part has \[ S(t) = e^{-t/\eta} \]",
        r"Let $f(x) = 2x$. \section{Dice} \[ f(1) + f(2) = \frac13 \]",
        r"Let $\theta = 2$. The next policy has mean 500, so \[ 3\theta = 3(500) \]",
        r"\[ 1/4 = 15 \text{ minutes} \]",
        r"\[ 1 - e^{-x} = x + o(x) \]",
        r"By Stirling's formula, \[ 10! \approx 3598696 \]",
        r"It is a mistake to write \[ (a+b)^2 + c = a^2 + b^2 + ab + c \]",
        r"\[ (\mathbf{A} + \mathbf{B})^2 = \mathbf{A}^2 + \mathbf{B}^2 \]",
        r"We know $y'$, and \[ \frac{d}{dx}\left[ e^{x^2} y \right] = x e^{x^2} y \]",
        r"\[ L(u) = 3 u^5 \propto u^5 \] so that \[ \log L(u) = 5 \log u \]",
        r"\[ \begin{array}{cc} 3 & \frac{2.5-3}{2} = -0.25 \end{array} \]",
        r"\[ 1/4 = 0,25 \]",
        r"\[ V = \frac43 \cdot 5^3 = \frac{500}{3}\ \text{in}^3 \approx 166.67\ \text{in}^3 \]",
        r"Let $z = x^2 y + x$. Here $x = 7$ and $y = 0$, so \[ \frac{\partial z}{\partial s} = 100 \]",
        r"So $y = 15 - e^{-t}$. The next initial value problem is \[ \frac{dy}{dt} = 6 - \frac{y}{5+t} \]",
        r"\[ \ln(x/5) + C = \ln x - \ln 5 + C = \ln x + C \]",
        r"Let $A(x) = 50x - x^2$. By a stream, \[ \text{Area} = A(x) = x(50 - x/2) \]",
        r"It starts when $t=0$, and turns at \[ -32t+86 = 0 \quad \Rightarrow\quad t = 43/16 \]",
        r"\[ A = \frac12\text{Base} \times \text{Height} = \frac12 \times 3 \times 48\text{ft/s} = 72\text{ft} \]",
        r"Rectangles give an approximation. That is, \[ \int_0^4 (4x-x^2)\,dx \approx 10.625 \]",
        r"Let $V(x) = -x'Px$. \[ \frac{\partial V(x)}{\partial x} = -2Px \]",
        r"Let $d = i/(1+i)$. \[ A = (1 + i^m/m)^{tm} = (1 - d^m/m)^{-tm} \]",
        r"Let $M_X(t) = E(e^{tX})$. \[ M_{X+Y}(t) = E(e^{tX})E(e^{tY}) \]",
        r"\[ y = E(e^{t(x+z)}) = E(e^{tx})E(e^{tz}) \]",
        r"Let $f(x)=2x$ on the unit interval. \[ \int_0^2 f(x)\,dx=1 \]",
        r"Let $R(t)=e^{-\lambda t}$. For two units in series, \[ \int_0^\infty R(t)\,dt=\frac1{2\lambda} \]",
        r"Let $\ell(p)=y\log p+(n-y)\log(1-p)$. Then \[ -\ell''(\hat p)=\frac{n}{\hat p(1-\hat p)} \]",
        r"Let $C(q)=k/q+hq/2$. At the optimum, \[ C''(q)=\frac{h}{q} \]",
        r"\[ \frac{50}{12}=5 \] after rounding up.",
        r"\[ y = (x-\mu)^\mathrm{T} a^{-1} (x-\mu) = (x-\mu)^2/a \]",
        r"\[ y = (x-\mu)^T a^{-1} (x-\mu) = (x-\mu)^2/a \]",
        r"Let $f(x) = e^{-x}$. \[ g = f(t) f(w) |J| = e^{-t-w} \sqrt{w} \]",
        r"\[ \frac{x^2-1}{x-1} \ge 2 \]",
        r"\[ \int_0^1 x^2\,dx \stackrel{?}{=} 1 \]",
        r"\[ \frac{2}{3} + \frac{1}{7} = 0.8096 \]",
    ],
)
def test_no_false_alarm(last, text):
    assert [entry.status for entry in last(text) if entry.status in ("refuted", "conditional")] == []


@pytest.mark.parametrize(
    "text",
    [
        r"\[ \frac{\lambda}{\mu - \lambda} = \frac{\rho}{1-\rho} \] where $\rho = \lambda/\mu$.",
        r"\[ \int_0^\infty e^{(s-\lambda) t}\,dt = \frac{1}{\lambda - s} \] for $s < \lambda$.",
        r"Let $f(x) = 2x$, $0<x<1$. \[ f(x) = 2x, \quad 0<x<1 \] \[ \int_0^\infty f(x)\,dx = 1 \]",
        r"\[ \frac{1}{2\lambda} = 1/2\lambda \]",
        r"\[ \ln \frac{1}{1-\rho^2} = -\ln(1-\rho^2) \]",
        r"\[ e^{i\theta} = \cos\theta + i\sin\theta \]",
        r"\[ E[X]^2 - E[X] = E[X] (E[X] - 1) \]",
        r"\[ 2/3 = 0.666 \]",
        r"Let $f(x)=x^3$ and $b=2$. \[ f'(b)=6b \]",
        r"Let $\ell(p)=y\log p+(n-y)\log(1-p)$. With $\hat p=y/n$, \[ -\ell''(\hat p)=\frac{n}{\hat p(1-\hat p)} \]",
        r"Let $C(Q)=KD/Q+hQ/2$. The optimum is $Q^*=\sqrt{2KD/h}$, \[ C''(Q^*)=\frac{h}{Q^*} \]",
        r"\[ \int (x+1)\,dx=\frac{(x+1)^2}{2}+C=\frac{x^2}2+x+C \]",
        r"The density is $f(x)=3x^2$ for $0<x<1$ and zero otherwise. Then \[ \int_{1/2}^{2}f(x)\,dx=\frac78. \]",
        r"\[ \log 1000 = 3 \]",
        r"\[ \sin 30 = 0.5 \]",
        r"Put $\rho=\lambda/\mu<1$. \[ \sum_{n=0}^\infty n(1-\rho)\rho^n=\frac{\rho}{1-\rho} \]",
        r"Let $b_n = b_0 + n - y$. \[ 2 b_n - 1 = 2 b_0 + 2n - 2y - 1 \]",
        r"\[ \frac{\ln 2}{\lambda} = \frac{0.693}{\lambda} \]",
        r"\[ 400^2/12 = 13{,}333 \]",
        r"\[ 1/8 = 12.5\% \]",
        r"Let $g(t) = t$. Now let $g(t) = t^2$. \[ g'(t) = 2t \]",
    ],
)
def test_what_holds_in_its_context(last, text):
    assert last(text)[-1].status in HOLDS


def test_an_integral_across_a_pole_is_given_no_value(last):
    (entry,) = last(r"\[ \int_0^2 \frac{1}{(x-1)^2}\,dx = -2 \]")
    assert entry.status not in HOLDS and entry.values is None


def test_an_inequality_is_not_its_own_proviso(last):
    assert last(r"\[ 1 + x + x^2 \le 1 + x \cdot e^{-x} \]")[0].status not in HOLDS


STUDY = '[define]\nlife = "Lifetime(Frailty(Gamma(a, b)))"\n'


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (r"\[ R(t) = (1+t/b)^{-a} \]", "proved"),
        (r"\[ \Pr(T \le t) = 1 - (1+t/b)^{-a-1} \]", "refuted"),
        (r"The hazard is \[ \lambda(t) = \frac{a}{b+t} \]", "proved"),
        (r"The hazard is \[ h(t) = \frac{a}{b+2t} \]", "refuted"),
        (r"For $a > 1$, \[ \mathbb{E}[T] = \frac{b}{a-1} \]", "proved"),
        (r"\[ \mathbb{E}[T] = \frac{b}{a-1} \]", "conditional"),
        (r"A shock fades as \[ h(t) = e^{-at/b} \]", "unchecked"),
    ],
)
def test_a_study_gives_the_quantities_their_meaning(last, text, status):
    assert last(text, STUDY)[0].status == status
    assert last(text)[0].status in ("defined", "unchecked")
