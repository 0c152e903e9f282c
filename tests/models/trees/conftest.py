import pytest

import symrel as sr


@pytest.fixture
def tree_of(tmp_path):
    """A tree from the lines within its root element, which is on line 1."""

    def read(*lines, **options):
        (path := tmp_path / "tree.xml").write_text("\n".join(["<opsa-mef>", *lines, "</opsa-mef>"]), "utf-8")
        return sr.FaultTree(path, **options)

    return read
