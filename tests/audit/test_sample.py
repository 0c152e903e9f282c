"""A small run of the audit."""

from collections import Counter

import pytest

from audit.run import audit, case_names, drawn
from audit.summary import summary


@pytest.mark.sweep
def test_a_seeded_sample_has_nothing_wrong():
    done = audit(((name, drawn(1, name)) for name in case_names(10, 36)), shrink=0)
    assert not done.has_failed(), summary(done)
    findings = [finding for result in done.results.values() for finding in result.findings]
    assert [finding for finding in findings if "the audit broke" in finding.detail] == []
    right = Counter(name.partition(":")[0] for name, result in done.results.items() if result.outcome == "right")
    assert right["model"] >= 6
    assert right["claim"] >= 18
