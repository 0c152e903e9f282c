"""What the words around a formula say of it. Only English is understood."""

from __future__ import annotations

import re


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{' '.join(pattern.split()).replace(' | ', '|')})", re.IGNORECASE)


SOLVES = _words(
    r"""solv | solution\ (?:of|to) | satisf | roots?\b | equat(?:e|ing)
    | (?:the|this|an|following)\ equations?\b(?!\s*\d)
    | (?:differential|balance|characteristic|likelihood|normal|renewal|integral)\ equation | set(?:ting)?\b
    | constrain | such\ that | so\ that\b(?=.*\b(?:find|choose|need|want)) | requir | iff\b | only\ if
    | fixed.point | impos | must\b | conditions?\b | demand | want | ode\b | pde\b
    | recursion | recurrence | (?:initial|boundary).value"""
)
DISOWNS = _words(
    r"""wrong | incorrect | false(?!\ (?:alarm|pos|neg|disc)) | mistak | erroneous | contradict | absurd | tempt
    | fallac | not\ (?:true|hold|valid|correct|the\ case) | invalid | misprint | erratum | typo\b | impossible
    | claim:"""
)
APPROXIMATES = _words(
    r"""approximat(?!ely) | asymptotic | stirling | taylor | first.order | second.order | leading.order | neglect
    | ignor | negligible | linearis | lineariz | (?:for|when)\ (?:very\ )?(?:small|large) | up\ to\b
    | additive\ constant | proportional\ to | roughly | truncat"""
)
ESTIMATES = _words(r"approximat(?!ely) | numerical | simulat | monte.carlo | iterat | rule\ of\ thumb")
SPECIALISES = _words(
    r"""unit\b | standard | normali[sz] | special\ case | particular | equal | same\b | identical | without\ loss
    | one\b | zero\b | unity | vanish | exponential\ case | degenerate | symmetr | homogeneous | constant\ of
    | rescal | reduces"""
)
NAMES_ANEW = _words(
    r"""let\b | defin | now\b | suppos | assum | consider | tak(?:e|ing)\b | put\b | denot | case\b | instead | if\b
    | when\b | for\ (?:an?|the|this)\b | example | similar | other | new\b | replac | alternativ | likewise"""
)
DEDUCES = _words(
    r"""hence | thus | therefore | so\b | simplif | consequently | follows | gives | yields | obtain
    | we\ (?:get|find) | that\ is | i\.e | rewrit | equivalent | rearrang"""
)
AT_A_POINT = _words(
    r"at\ (?:the|this|that|its|an?)\ (?:[\w-]+\ ){0,2}"
    r"(?:max|min|optim|estimat|mle|mode|equilib|point|root|solution|threshold|boundary|peak|median)"
)
OF_ANOTHER_THING = _words(
    r"""^for\ (?:an?|two|three|four|several|another|other)\b(?![\w\ -]{0,30}\$) | instead | in\ (?:series|parallel)
    | now\ (?:suppose|consider|assume) | (?:suppose|consider|assume)\ now"""
)
BOUNDS_A_FUNCTION = re.compile(r"^[\s,]*(?:on|over|within|inside|between)\b|\b(?:otherwise|elsewhere)\b")
DIFFERENTIATES = _words(r"derivativ | differentia")
IS_OF_MATRICES = _words(r"matri(?:x|ces) | vectors?\b | operators?\b | modulo | mod\b | congruen | quaternion | binary")
HAS_PARITY = _words(r"even\b | odd\b")
TURNS = re.compile(
    r"(?:^|\n)\W{0,12}(?:Example|Exercise|Problem|Question|Case)\b|\\(?:item|newthought|\w*(?:example|exercise|problem|question))\b"
)
GOES_ON = re.compile(
    r"[\s,;(]*(?:\\noindent\s*)?(?:where|with|for|if|when|whenever|provided|since|because|as|using|[Hh]ere|"
    r"in which|valid|which (?:holds|is valid|exists|converges)|assuming|given|subject|on|at)\b|[\s,(]*$"
)
MOVES_ON = re.compile(r"[.?!](?:\s|$)|\n\s*\n|\b(?:so|hence|thus|therefore|then|while|whereas|and (?:for|if|when))\b")
TOPICS = {
    "normal": _words(r"normal\b | gaussian | probit | log-?normal"),
    "beta": _words(r"beta.function"),
    "bessel": _words(r"bessel"),
    "digamma": _words(r"digamma"),
}
_REFERENCES = re.compile(r"\\(?:[a-zA-Z]*ref|cite[a-zA-Z]*|label|index|includegraphics)\*?(?:\[[^\]]*\])*\{[^{}]*\}")
_NUMBER = re.compile(r"\d|\b(?:one|two|three|four|five|six|ten|twice|half|double|hundred|thousand)\b", re.IGNORECASE)


def plain(prose: str) -> str:
    """Without references, commands and markup."""
    return re.sub(r"\\[a-zA-Z]+|[{}*_]", " ", _REFERENCES.sub(" ", prose)).replace("~", " ")


def has_a_number(words: str) -> bool:
    return bool(_NUMBER.search(words))


def last_sentence(words: str) -> str:
    """It reaches past the full stop or colon that may end it."""
    return re.split(r"(?<!\bi\.e)(?<!\be\.g)[.?!]\s+(?=\S)", " ".join(words.split())[-600:])[-1]
