"""Open-PSA files as tools write them, and as they should not."""

import math

import pytest
import sympy as sp
from support import ROOT, close, value

import symrel as sr

TOP = '<define-gate name="top"><basic-event name="a"/></define-gate>'
TIME = "<system-mission-time/>"


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(body, name="a"):
    return f'<define-basic-event name="{name}">{body}</define-basic-event>'


def gate(body, name="top"):
    return f'<define-gate name="{name}">{body}</define-gate>'


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (f'<label>x &amp; y</label><attributes><attribute name="k" value="v"/></attributes>{numbers("1E-3")}', 1e-3),
        (f"<exponential>{numbers(0.1)}<mul>{numbers(3)}{TIME}</mul></exponential>", -math.expm1(-0.6)),
        (f"<exponential>{numbers(0.1, 5)}</exponential>", -math.expm1(-0.5)),
        (f"<exponential>{numbers(0)}{TIME}</exponential>", 0),
        (f"<Weibull>{numbers(3, 1.5, 0.5)}{TIME}</Weibull>", -math.expm1(-(0.5**1.5))),
        (f"<Weibull>{numbers(3, 1.5, 4)}{TIME}</Weibull>", 0),
        (f"<Weibull>{numbers(3, 1.234, 1, 7)}</Weibull>", -math.expm1(-(2**1.234))),
        (f"<lognormal-deviate>{numbers(0.01, 3, 0.95)}</lognormal-deviate>", 0.01),
        (f"<lognormal-deviate>{numbers(-5, 2)}</lognormal-deviate>", math.exp(-3)),
        (f"<beta-deviate>{numbers(1, 3)}</beta-deviate>", 0.25),
        (f"<gamma-deviate>{numbers(2, 0.1)}</gamma-deviate>", 0.2),
        (f"<histogram>{numbers(0)}<bin>{numbers(0.2, 3)}</bin><bin>{numbers(1, 1)}</bin></histogram>", 0.225),
        (f"<div><sub>{numbers(9, 2, 1)}</sub>{numbers(4, 5)}</div>", 0.3),
    ],
)
def test_expressions(body, expected, tree_of):
    assert value(tree_of(TOP, event(body)).probability(2)) == close(expected)


def test_house_events_and_events_with_no_value(tree_of):
    first = '<and><house-event name="on"/><event name="pump-1"/></and>'
    body = f'<or>{first}<and><event name="off"/><event name="t"/></and></or>'
    houses = (
        '<define-house-event name="on"><constant value="true"/></define-house-event><define-house-event name="off"/>'
    )
    tree = tree_of(gate(body), houses, event("", "pump-1"), event("", "t"))
    assert tree.probability(1) == sp.Symbol("pump_1")
    assert tree.importance("t", "birnbaum", 1) == 0


def test_a_private_name_is_found_first_in_its_own_container(tree_of):
    body = gate('<event name="a"/>', "g") + event(numbers(0.5))
    inner = f'<define-component name="c" role="private">{body}</define-component>'
    top = gate('<and><gate name="c.g"/><event name="a"/></and>')
    tree = tree_of(f'<define-fault-tree name="f">{top}{inner}</define-fault-tree>', event(numbers(0.1)))
    assert tree.cut_sets() == [{"f.c.a", "a"}]
    assert tree.probability(0) == sp.Rational(1, 20)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([TOP], "line 2, in `top`: the basic event `a` is not defined"),
        ([TOP, event(numbers(0.1)), event(numbers(0.2))], "line 4.*`a` is defined twice, first on line 3"),
        (
            [TOP, gate('<event name="a"/>', "other"), event("")],
            r"several top gates: `top` \(line 2\), `other` \(line 3\)",
        ),
        ([TOP, event(""), gate('<gate name="h"/>', "g"), gate('<gate name="g"/>', "h")], "line 5.*`g` → `h` → `g`"),
        (
            [
                TOP,
                event('<parameter name="p"/>'),
                '<define-parameter name="p"><parameter name="p"/></define-parameter>',
            ],
            "line 4.*cycle",
        ),
        ([TOP, event(f"<GLM>{numbers(0, 1, 1)}{TIME}</GLM>")], "line 3, in `a`: <GLM> is not supported"),
        ([TOP, event(""), '<define-event-tree name="e"/>'], "line 4.*<define-event-tree> `e` is not supported"),
        ([TOP, event(numbers(1.5))], "between 0 and 1"),
        ([TOP, event(numbers("1,5"))], "`1,5` is not a number"),
        ([TOP, event(numbers("1e999999999"))], "is not a number"),
        ([TOP, event(f"<div>{numbers(1, 0)}</div>")], "no finite real value"),
        ([TOP, event(f"<pow>{numbers(9, '1e99')}</pow>")], "no finite real value"),
        ([TOP, event(f"<mul>{numbers(0.1)}{TIME}</mul>")], "only through <exponential> or <Weibull>"),
        ([TOP, event(f"<exponential>{numbers(-1)}{TIME}</exponential>")], "cannot have the arguments"),
        ([gate('<gate name="a"/>'), event("")], "`a` is used as a gate, but line 3 makes it a basic event"),
        ([gate('<atleast min="3"><event name="a"/><event name="b"/></atleast>'), event(""), event("", "b")], "up to 2"),
        ([gate('<atleast min="2"><event name="a"/><event name="a"/></atleast>'), event("")], "stands twice"),
        ([gate("<not>" * 300 + "</not>" * 300)], "deeper than 200"),
        (
            [gate(f'<not><gate name="g{i + 1}"/></not>', f"g{i}") for i in range(2500)]
            + [gate('<event name="a"/>', "g2500"), event("")],
            "deeper than 2000",
        ),
        (['<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="other.xml"/>'], "line 2.*opens none"),
        ([TOP, "<and>"], "line 4: this is not well-formed XML"),
        ([TOP, event(f"<beta-deviate>{numbers(-2, -8)}</beta-deviate>")], "give no law"),
        ([TOP, event(f"<uniform-deviate>{numbers(0.3, 0.1)}</uniform-deviate>")], "give no law"),
        ([gate('<cardinality min="1" max="0"><event name="a"/></cardinality>'), event("")], "up to 0"),
        ([], "defines no gate"),
    ],
)
def test_an_error_names_its_place(lines, words, tree_of):
    with pytest.raises(sr.SymrelError, match=words):
        tree_of(*lines)


def test_parameters_that_square_each_other_stay_short(tree_of):
    square = '<define-parameter name="p{}"><mul><parameter name="p{}"/><parameter name="p{}"/></mul></define-parameter>'
    first = f'<define-parameter name="p0">{numbers(0.999)}</define-parameter>'
    tree = tree_of(TOP, event('<parameter name="p100"/>'), first, *(square.format(i + 1, i, i) for i in range(100)))
    assert value(tree.probability(1)) == 0


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE opsa-mef [<!ENTITY p "0.5">]>',
        '<!DOCTYPE opsa-mef [<!ENTITY p SYSTEM "number.txt">]>',
        '<!DOCTYPE opsa-mef SYSTEM "entities.dtd">',
        "<!DOCTYPE opsa-mef [%outside;]>",
        "",
    ],
)
def test_no_entity_is_expanded_or_dropped(doctype, tmp_path):
    (tmp_path / "number.txt").write_text("5")
    (tmp_path / "entities.dtd").write_text('<!ENTITY p "5">')
    (path := tmp_path / "tree.xml").write_text(f"{doctype}<opsa-mef>{TOP}{event(numbers('0.1&p;'))}</opsa-mef>")
    with pytest.raises(sr.SymrelError, match=r"line 1.*entity"):
        sr.FaultTree(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_however_the_file_was_saved(encoding, tmp_path):
    text = (ROOT / "examples/cooling.xml").read_text("utf-8").replace("valve", "clapet-é")
    text = text.replace("<opsa-mef>", '<!DOCTYPE opsa-mef SYSTEM "mef.dtd">\n<opsa-mef>')
    (path := tmp_path / "tree.xml").write_bytes(("\n" + text).replace("\n", "\r\n").encode(encoding))
    assert sr.FaultTree(path).cut_sets(order=1) == [{"clapet-é"}, {"pumps"}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top": "pump-fail"}, "Did you mean `pumps-fail`"),
        ({"parts": {"valv": 0.1}}, "Did you mean `valve`"),
        ({"parts": {"valve": 2}}, "as a probability, must be between 0 and 1"),
        ({"parts": {"no-flow": 0.1}}, "takes only basic events"),
        ({"parts": [0.1]}, "must be a dict"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(sr.SymrelError, match=words):
        sr.FaultTree(ROOT / "examples/cooling.xml", **options)
