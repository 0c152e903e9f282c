"""What a reader never sees as mathematics: comments, code and verbatim text."""

from __future__ import annotations

import re

IGNORE = "\x01"  # stands where the author wrote `symrel: ignore`
_DIRECTIVE = re.compile(r"(?:%+|<!--)\s*symrel:\s*ignore\b", re.IGNORECASE)
_VERBATIM = """
    comment verbatim Verbatim BVerbatim lstlisting minted alltt python pycode pyblock pyconsole pyverbatim sageblock
    Sinput Soutput Scode Code CodeInput CodeOutput Highlighting tikzpicture filecontents
""".split()
_DECLARES_VERBATIM = re.compile(
    r"\\(?:lstnewenvironment|DefineVerbatimEnvironment|excludecomment|newtcblisting)\s*\{([a-zA-Z]+)\}"
)
_BRACED = r"\{(?:[^{}]|\{[^{}]{0,400}\}){0,400}+\}"
# A block that is never closed runs to the end, so that no search is made twice.
_TEX = rf"""
    \\begin\s*\{{(?P<block>(?:NAMES)\*?)\}} .*? (?:\\end\s*\{{(?P=block)\}}|\Z)
  | \\iffalse\b .*? (?:\\(?:fi|else)\b|\Z)
  | ^[ \t]*<<[^\n]{{0,400}}>>= .*? (?:^[ \t]*@[^\n]*|\Z)
  | (?P<code>
        \\(?:code|url|href|path|Sexpr|lstinline|mintinline\{{\w+\}}) {_BRACED}
      | \\(?:[vV]erb\*?|lstinline)(?P<fence>[^\w\s]) [^\n]{{0,400}}? (?P=fence)
    )
  | (?P<kept>\\[\\%])
  | %[^\n]*
"""
_MARKDOWN = re.compile(
    r"""
    \A---[ \t]*\n .*? ^(?:---|\.\.\.)[ \t]*$
  | ^[ \t>]*(?P<bar>`{3,}+|~{3,}+(?=[ \t]*[\w{}.]*[ \t]*$|\{))(?P<language>[^\n`]*)\n (?P<body>.*?)
    (?:^[ \t>]*(?P=bar)[`~]*[ \t]*$|\Z)
  | <!-- .*? (?:-->|\Z)
  | <(?P<tag>pre|code|script|style)\b .*? (?:</(?P=tag)>|\Z)
  | (?P<kept>\\[\\`$%])
  | (?P<code>(?P<ticks>`++) [^\n]{1,400}? (?P=ticks))
  | %+[ \t]*symrel:[ \t]*ignore\b[^\n]*
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_LIST_ITEM = re.compile(r"\s*(?:[-*+:]|\(?\w{1,4}[.)]|<\w+[^>]*>)(?:\s|$)")
_TOGGLES_MATHEMATICS = re.compile(r"\$\$|\\\[|\\\]|\\(?:begin|end)\{")


def declared_verbatim(text: str) -> set[str]:
    return set(_DECLARES_VERBATIM.findall(text))


def _left_by(match: re.Match[str]) -> str:
    """With as many lines as it had. Code leaves a mark, so that a formula that held it is not read without it."""
    if match["kept"]:
        return match[0]
    mark = IGNORE if _DIRECTIVE.match(match[0]) else r"\code " if match["code"] else ""
    return mark + "\n" * match[0].count("\n")


def visible_in_tex(text: str, verbatim: set[str]) -> str:
    pattern = _TEX.replace("NAMES", "|".join([*_VERBATIM, *sorted(verbatim)]))
    text = re.sub(pattern, _left_by, text, flags=re.VERBOSE | re.DOTALL | re.MULTILINE)
    return text.split("\\end{document}")[0]


def visible_in_markdown(text: str) -> str:
    def left_by(match: re.Match[str]) -> str:
        language = (match["language"] or "").strip(" {}")
        if language == "math":
            return f"$$\n{match['body']}$$"
        if language in ("=latex", "=tex"):
            return f"\n{match['body']}"
        if match[0].startswith("---"):  # the front matter may define macros
            return "\n".join(line if "\\" in line else "" for line in match[0].split("\n"))
        return _left_by(match)

    return _without_indented_code(_MARKDOWN.sub(left_by, text))


def _without_indented_code(text: str) -> str:
    lines, may_begin, in_list, in_formula = text.split("\n"), True, False, False
    is_quoted = False  # within a formula, a line may also begin with "greater than"
    for number, line in enumerate(lines):
        is_indented = line.startswith(("    ", "\t"))
        if not line.strip():
            may_begin = True
        elif is_indented and may_begin and not (in_list or in_formula):
            lines[number] = ""
        else:
            in_list = bool(_LIST_ITEM.match(line)) or (in_list and (line[0].isspace() or not may_begin))
            was_in_formula = in_formula
            in_formula ^= len(_TOGGLES_MATHEMATICS.findall(line)) % 2 == 1
            may_begin = False
            is_quoted = line.lstrip(" ").startswith(">") and (is_quoted or not was_in_formula)
            lines[number] = re.sub(r"^ {0,3}(?:> ?)+", "", line) if is_quoted else line
    return "\n".join(lines)
