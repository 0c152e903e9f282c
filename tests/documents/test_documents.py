"""Finding the displays of a document, and nothing else."""

import warnings

import pytest

import symrel as sr
from symrel.documents import read_document


@pytest.fixture
def displays(tmp_path):
    def found(text, name="paper.tex", **others):
        for other, content in (others | {name: text}).items():
            (tmp_path / other.replace("_", ".")).write_text(content, "utf-8")
        document = read_document(tmp_path, name)
        sources = [document.expanded(display.start, display.end) for display in document.displays]
        return [" ".join(source.text.split()) for source in sources], document

    return found


def test_every_kind_of_display(displays):
    kinds = "equation equation* displaymath align align* flalign multline gather* eqnarray".split()
    text = "".join(rf"\begin{{{kind}}} {i} \end{{{kind}}} " for i, kind in enumerate(kinds))
    text += r"$a$$b$ \\[2mm] costs \$5 \[ 9 \] $$ 10 $$ \begin{alignat}{2} 11 \end{alignat}"
    assert displays(text)[0] == [*map(str, range(12))]


@pytest.mark.parametrize(
    ("name", "hidden"),
    [
        ("a.tex", "% $$ 1 $$"),
        ("a.tex", r"\verb|$$ 1 $$| \code{x$y} \url{a%b}"),
        ("a.tex", "\\begin{minted}{python}\n\\[ 1 \\]\n\\end{minted}"),
        ("a.tex", "\\lstnewenvironment{mine}{}{}\\begin{mine}$$ 1 $$\\end{mine}"),
        ("a.tex", r"\iffalse \[ 1 \] \fi \newcommand{\never}{$$ 1 $$}"),
        ("a.Rnw", "<<a, echo=FALSE>>=\nx$$y$$z\n@"),
        ("a.Rmd", "```{r}\n$$ 1 $$\n```\n`r x$$1$$` <!-- $$ 1 $$ -->"),
        ("a.qmd", "---\ntitle: $$ 1 $$\n---\n~~~\n$$ 1 $$\n~~~"),
        ("a.md", "From $5 to $6, or 5%.\n\n    $$ 1 $$\n"),
    ],
)
def test_code_and_comments_are_not_read(displays, name, hidden):
    found, document = displays(hidden + "\n\n$$ x $$\n", name)
    assert found == ["x"]
    assert document.source.place(document.displays[0].start) == f"{name}:{hidden.count(chr(10)) + 3}"


def test_markdown_has_fenced_and_listed_displays(displays):
    assert displays("```math\na\n```\n\n1. So\n\n    $$ b $$\n\n> $$\n> c\n> $$\n", "a.md")[0] == ["a", "b", "c"]


def test_macros_come_from_packages_and_change_on_the_way(displays):
    package = r"\DeclareMathOperator{\E}{E} \newcommand{\be}{\begin{equation}} \def\ee{\end{equation}}"
    text = r"""\usepackage{amsmath,mine} \newcommand{\f}[2][1]{#1+#2} \be \E \f{x} \ee
    \renewcommand{\f}{y} \newenvironment{eq}{\[}{\]} \begin{eq} \f \end{eq} \input{part} \input{lost}"""
    found, document = displays(text, mine_sty=package, part_tex="\n$$ z $$")
    assert [own.replace(" ", "") for own in found] == [r"\operatorname{E}1+x", "y", "z"]
    assert document.source.place(document.displays[2].start) == "part.tex:2"
    assert document.warnings == ["paper.tex:2: there is no file lost.tex."]


def test_nothing_outside_the_folder_is_read(tmp_path):
    (tmp_path / "secret.tex").write_text("$$ 1 = 2 $$")
    (folder := tmp_path / "paper").mkdir()
    (folder / "link.tex").symlink_to(tmp_path / "secret.tex")
    (folder / "a.tex").write_text(rf"\input{{../secret}} \input{{link}} \input{{{tmp_path}/secret}} \input{{a}}")
    document = read_document(folder, "a.tex")
    assert (document.displays, len(document.refused)) == ([], 4)


def test_inputs_that_multiply_stop_at_the_limit(tmp_path):
    for level in range(30):
        (tmp_path / f"f{level}.tex").write_text(rf"\input{{f{level + 1}}}" * 2)
    assert "limit" in read_document(tmp_path, "f0.tex").refused[0]


@pytest.mark.parametrize(
    ("encoding", "is_guessed"),
    [("utf-8-sig", False), ("utf-16", False), ("utf-16-le", True), ("cp1252", True), ("shift_jis", True)],
)
def test_a_guessed_encoding_is_told(tmp_path, encoding, is_guessed):
    words = "寿命、" if encoding == "shift_jis" else "Größe"
    (tmp_path / "a.tex").write_text(f"{words} \n$$ 1 + 1 = 2 $$\n", encoding, newline="\r\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        (entry,) = sr.check(tmp_path / "a.tex")
    assert (entry.status, entry.place[-7:], bool(caught)) == ("proved", "a.tex:2", is_guessed)
