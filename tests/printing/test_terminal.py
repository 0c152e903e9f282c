from symrel.printing.terminal import to_unicode


def test_a_root_in_the_terminal_shows_where_it_ends():
    assert [to_unicode(latex) for latex in (r"\sqrt{a} t", r"\sqrt{a t}", r"t \sqrt{a}")] == ["√(a)t", "√(at)", "t√a"]
