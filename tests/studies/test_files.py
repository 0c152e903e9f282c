import json

import pytest

HEAD = '[define]\nlife = "Lifetime(a*t)"\n'


def equation(*lines):
    return "\n".join(["[[equation]]", 'id = "1"', 'of = "life.survival(t)"', *lines, ""])


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r\n")]
)
def test_files_as_they_are_saved(run, tmp_path, encoding, newline):
    text = 'title = "Café"\n' + HEAD + equation("text = 'exp(-a t^2/2)'").replace('"1"', "1")
    (tmp_path / "s.toml").write_text(text, encoding, newline=newline)
    (study,) = json.loads(run("verify", tmp_path / "s.toml", "--json").out)["studies"]
    assert (study["title"], study["equations"][0]["id"], study["equations"][0]["status"]) == ("Café", "1", "proved")


def test_a_stray_byte_leaves_the_rest_alone(run, tmp_path):
    (tmp_path / "s.toml").write_bytes(b"# caf\xe9\n" + ('title = "λ"\n' + HEAD + equation()).encode())
    assert json.loads(run("verify", tmp_path / "s.toml", "--json").out)["studies"][0]["title"] == "λ"


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (HEAD, "[[equation]]"),
        (HEAD + equation("latx = 't'"), "latex"),
        (HEAD + equation("text = “t”"), "quote"),
        (HEAD + equation(r'latex = "\frac{1}{t}"'), "quote"),
        (HEAD + equation(r'latex = "\exp(t)"'), "quote"),
        (HEAD + equation("text = 'exp(-alpha t)'"), "Did you mean `a`"),
        (HEAD + equation("text = '9^9^9^9'"), "large"),
        (HEAD + equation("text = 'life.__class__'"), "__class__"),
        ("format = 2\n" + HEAD + equation(), "format"),
        ('manuscript = "../paper.tex"\n' + HEAD + equation('label = "x"'), "folder"),
    ],
)
def test_bad_input_names_the_file_and_the_cure(run, tmp_path, text, cure):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    result = run("verify", tmp_path / "s.toml")
    assert result.code == 2
    assert "s.toml" in result.err
    assert cure in " ".join(result.err.split())


PREAMBLE = r"""\newcommand{\half}[1]{\frac{#1}{2}}
\def\e{\mathrm{e}}
\begin{document}
"""


@pytest.fixture
def check(run, tmp_path):
    def verified(body):
        (tmp_path / "paper.tex").write_text(PREAMBLE + body + "\n\\end{document}\n")
        (tmp_path / "s.toml").write_text('manuscript = "paper.tex"\n' + HEAD + equation('label = "eq:R"'))
        result = run("verify", tmp_path / "s.toml", "--json")
        return result.err if result.code == 2 else json.loads(result.out)["studies"][0]["equations"][0]

    return verified


@pytest.mark.parametrize(
    "body",
    [
        "\\begin{equation}\\label{eq:R}\nR(t) = \\e^{-\\half{a t^2}}. % + 1\n\\end{equation}",
        r"\begin{align} r(t) &= 7 \label{eq:r} \\ R(t) &= \e^{-at^2/2} \label{eq:R} \end{align}",
        r"\begin{gather} R(t) = \e^{-at^2/2}, \label{eq:R} \\ r(t) = 7 \end{gather}",
        r"\begin{multline} R(t) = 2\e^{-at^2/2} \\ - \e^{-at^2/2} \label{eq:R} \end{multline}",
        r"\begin{equation}\begin{split} R(t) &= \exp\left(-\int_0^t au\,du\right) \\ &= \e^{-at^2/2}"
        r"\end{split}\label{eq:R}\end{equation}",
    ],
)
def test_equations_of_a_manuscript(check, body):
    found = check(body)
    assert found["status"] == "proved"
    assert found["place"].startswith("paper.tex:")


def test_the_first_broken_link_is_named(check, tmp_path):
    rows = [r"R(t) &= \exp\left(-\int_0^t au\,du\right) \nonumber", r"&= \e^{-at^2} \nonumber", r"&= 1/\e^{at^2}"]
    (tmp_path / "part.tex").write_text("\\begin{align}\n" + "\\\\\n".join(rows) + "\\label{eq:R}\n\\end{align}")
    found = check(r"\input{part}")
    assert (found["status"], found["place"]) == ("refuted", "part.tex:3")
    assert "Link 2 of 3" in found["hint"]


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        (r"\def\loop{\loop\loop}\begin{equation} \loop \label{eq:R}\end{equation}", "expansions"),
        (r"\input{../other}", "folder"),
        ("% \\begin{equation} 1 \\label{eq:R}\\end{equation}", "eq:R"),
    ],
)
def test_manuscripts_that_are_refused(check, body, problem):
    assert problem in check(body)


def test_the_other_reading_of_a_slash_is_hinted(run, tmp_path):
    (tmp_path / "s.toml").write_text(HEAD + equation(r"latex = '\exp(-t^2/2a)'"))
    found = json.loads(run("verify", tmp_path / "s.toml", "--json").out)["studies"][0]["equations"][0]
    assert found["status"] == "refuted"
    assert "slash" in found["hint"]


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Насос", "cp1251"), ("泵的寿命", "gbk"), ("펌프", "cp949"), ("Siła", "cp1250"), ("λ", "cp1253")],
)
def test_another_code_page_is_not_garbled_in_silence(run, tmp_path, title, encoding):
    (tmp_path / "s.toml").write_text(f'title = "{title}"\n' + HEAD + equation(), encoding)
    assert "UTF-8" in run("verify", tmp_path / "s.toml").err


def test_western_text_and_pasted_spaces_are_read_quietly(run, tmp_path):
    title = "Größe à “l’été”, ação – 5 µm ± 2°"
    text = f'title =\u00a0"{title}"\u00a0\n' + HEAD + equation("text\u00a0=\u00a0'exp(-a\u00a0t^2/2)'")
    (tmp_path / "s.toml").write_text(text, "cp1252")
    result = run("verify", tmp_path / "s.toml", "--json")
    assert (result.code, result.err, json.loads(result.out)["studies"][0]["title"]) == (0, "", title)


def test_a_missing_input_is_named_as_it_was_written(check):
    assert "no file answers.tex." in check(r"\input{answers.tex}") and "tex.tex" not in check(r"\input{answers.tex}")
