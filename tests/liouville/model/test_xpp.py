import math

import pytest

from liouville import System
from liouville.errors import InputError
from liouville.model.algebra import evaluate, substitute


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "model.ode").write_text(text)
        return System.from_file(tmp_path / "model.ode", **options)

    return load


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        *[("2^3^2", 64), ("2**3**2", 64), ("-x^2", -9), ("heav(x-3)", 1), ("LOG(X)-Ln(x)", 0), ("1+x>2", 2)],
        *[("2*x>4", 0), ("-x<0", 0), ("x>1&x<2|x==3", 1), ("x&2", 1), ("not(x)+1", 1), ("12/x/2", 2)],
        *[("if(x-3)then(1)else(2)*2", 4), ("PI", math.pi), ("max(x,4)+sign(0)", 4), ("1+\\\n x # note", 4)],
    ],
)
def test_formulas_mean_what_they_do_in_xppaut(load, formula, value):
    assert evaluate(substitute(load(f"x'={formula}").rates[0], {"x": 3})) == pytest.approx(value)


def test_statements(load):
    system = load(
        'p A=1 b = 2,c\nparams d=-1e-1\nnumber n=3\n!f=a*N\n" a remark\ng(X,a)=x*a\ni = g(v,F)\n'
        "DV/DT=I+b\nw'=c+d\nW(0)=2\naux i=i\naux P.E.=v^2\naux b=b\nset fast {a=2}\nb v-v'\n"
        "@ dt=.1, TOTAL=5 t0=1\ndone\nanything",
        parameters={"a": 2},
    )
    assert (system.names, system.y0, system.t0, system.t) == (("V", "w"), (0, 2), 1, 6)
    assert system.parameters == {"A": 2, "b": 2, "c": 0, "d": -0.1}
    assert list(system.auxiliary) == ["f", "i", "P_E", "b_aux"]
    assert str(system.rates[0]) == "3*A*V + b"
    assert load("x'=1").t == 20
    assert load("x'=2+sin(x)\n@ fold=x").periodic == {"x": (0, 2 * math.pi)}


@pytest.mark.parametrize(
    ("line", "feature"),
    [
        *[("y'=delay(x,1)", "delays"), ("y'=ran(1)", "noise"), ("y(t+1)=y", "maps")],
        *[("@ meth=discrete", "maps"), ("table f f.tab", "tables"), ("y[1..3]'=1", "arrays")],
        *[("y(t)=int{exp(-t)#x}", "integral"), ("0=y-x", "DAE"), ("markov z 2", "Markov")],
        *[("global 1 x-1 {x=0}", "global"), ("%[1..3]", "arrays"), ("#include more.ode", "included")],
        *[("par a=1/3", "only a number"), ("x(0)=pi", "only a number"), ("a=b\nb=a+x", "itself")],
        ("@ fold=x", "period"),
        ("!a=x", "constant"),
        ("a=delay(x,1)\nb=2*a\ny'=b", "delays"),
        ("2", "old style"),
    ],
)
def test_other_features_are_refused_by_name(load, line, feature):
    with pytest.raises(InputError, match=f"line 2, .*{feature}"):
        load(f"x'=-x\n{line}\n")


def test_lines_that_begin_with_a_percent_sign_are_comments(load):
    system = load("% x'=1\n  %% [Ca] in uM, see delay(x,1)\n%[Ca]\n%@ total=5\nx'=-x\n%\n")
    assert (system.names, str(system.rates[0]), system.t, system.description) == (("x",), "-x", 20, "")


def test_intermediates_are_sorted_and_the_description_says_so(load):
    system = load("x'=-a\na=2*B+f(x)\nb=x^2\nf(u)=u*c\nc=x\n")
    assert str(system.rates[0]) == "-3*x**2"
    assert system.description.endswith("above their lines: b, c.")
    assert not load("x'=-a\nb=x^2\na=2*b\n").description


def test_quantities_that_need_a_delay_are_left_out_if_no_equation_does(load):
    system = load("x'=-x\nold=DELAY(x,1)\ngap=x-old\naux g=gap\naux h=x-delay(x,2)\naux k=2*x\n")
    assert list(system.auxiliary) == ["k"]
    assert system.description == "Left out, as delays are not supported: old, gap, g, h."


def test_an_option_file_is_passed_over_with_a_note(load):
    assert load("x'=-x\noption burst.opt").description == "The option file 'burst.opt' was not read."


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("mod(x,2)", 1),
        ("MOD(-x,5)", 2),
        ("flr(-x/2)", -2),
        ("ceil(x/2)", 2),
        ("erf(x/6)", math.erf(0.5)),
        ("erfc(x)", math.erfc(3)),
    ],
)
def test_steps_and_error_functions(load, formula, value):
    assert evaluate(substitute(load(f"x'={formula}").rates[0], {"x": 3})) == pytest.approx(value)


def test_a_files_own_names_come_before_those_functions(load):
    system = load("par erf=2\nmod(a,b)=a*b\nx'=mod(x,erf)")
    assert str(system.rates[0]) == "erf*x"
