import math

import pytest

from liouville import System
from liouville.errors import FileError, InputError
from liouville.model import modelfile, registry
from liouville.model.algebra import evaluate, substitute
from liouville.model.parser import parse


def rates(system, *y, t=0.0):
    values = {**system.parameters, **dict(zip(system.names, y, strict=True)), "t": t}
    return [evaluate(substitute(x, values)) for x in system.rates]


@pytest.mark.parametrize(
    "equation",
    [
        "x'' = -0.2*x' - k*sin(x)",
        "x'' + 0.2x' + k sin(x) = 0",
        "0 = d2x/dt2 + 0.2 dx/dt + k sin(x)",
        "d^2x/dt^2 = -0.2dx/dt - k sin(x)",
        "d²x/dt² = −0.2x′ − k·sin(x)",
        "m x″ = -m(0.2x’ + f(x)); f(u) = k sin(u); m = 3",
        "x''(t) = -0.2x'(t) - k sin(x(t))",
        "x'' = -drag -  # goes on\n k sin(x)\ndrag = x_dot/5",
        "x'' = -(0.2x'\n + k sin(x))",
    ],
)
def test_ways_to_write_a_pendulum(equation):
    system = System.parse(f"{equation}\nk = 2, x(0) = 1, x'(0) = 0.5")
    assert (system.names, system.y0, system.description) == (("x", "x_dot"), (1, 0.5), "")
    assert rates(system, 1, 0.5) == pytest.approx([0.5, -0.1 - 2 * math.sin(1)])


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        *[("2x", 6), ("x y", 15), ("2(x+1)", 8), ("(x+1)(y-1)", 16), ("x(1-x)", -6), ("x^2 y", 45)],
        *[("x²y", 45), ("-2x^2", -18), ("x y/2", 7.5), ("1/2*x y", 7.5), ("2^3^2", 512), ("2e-1x", 0.6)],
        *[("if(x > 1 and not y < 2, 2x, 0)", 6), ("x(y > 0)", 3), ("2pi x", 6 * math.pi)],
    ],
)
def test_products(formula, value):
    assert rates(System.parse(f"x' = {formula}; y' = 1"), 3, 5)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = 1/2x", ["(1/2)*x", "1/(2*x)", "line 1, column 9"]),
        ("a = 1; b = 2\nx' = a/b x", ["(a/b)*x", "a/(b*x)", "line 2, column 10"]),
        ("x' = x^2y; y' = 1", ["(x^2)*y", "x^(2*y)"]),
        ("x' = e^-x t", ["(e^-x)*t", "e^(-x*t)"]),
        ("x' = xy; y' = 1", ["x*y", "one name xy"]),
        ("x' = -x(t - 1)", ["x*(t-1)", "delays"]),
        ("x' = -k x", ["'k'", "k = 1"]),
        ("x' = sin x", ["sin(...)"]),
        ("x' = 1; x' = 2", ["more than one equation"]),
        ("x' = y'", ["no equation gives y'"]),
        ("x'^2 = x", ["not linear"]),
        ("x' + y' = 1; 2x' + 2y' = x", ["do not determine"]),
        ("x' = a; a = b; b = a", ["itself"]),
        ("x' = 1; x = 2", ["x(0)"]),
        ("x' = 1; x'(0) = 2", ["takes no start"]),
        ("x'' = 1; x(0) = 0; x(1) = 2", ["boundary value"]),
        ("x'' = 1; x_dot = 2", ["already names"]),
        ("x' = k; k = 0,5", ["decimals"]),
        ("x' = eval(x)", ["unknown function"]),
        ("x' = 1; y' = dx/dt; dx = 1; dt = 2", ["x'", "dx/(dt)"]),
        ("k = 1", ["no differential equation"]),
        (
            "x' = a40; a0 = x;" + ";".join(f"a{i + 1} = sin(a{i}) + cos(a{i})" for i in range(40)),
            ["too large"],
        ),
        (
            "x' = f9(x); f0(u) = sin(u);" + ";".join(f"f{i + 1}(u) = f{i}(f{i}(u))" for i in range(9)),
            ["large"],
        ),
    ],
    ids=lambda x: str(x)[:30],
)
def test_errors(text, words):
    with pytest.raises(InputError) as error:
        System.parse(text)
    assert all(x in str(error.value) for x in words), error.value


def test_coupled_equations_have_no_spurious_pivot():
    system = System.parse("x x'' + y'' = 1; x'' + 2y'' = y")
    assert system.names == ("x", "x_dot", "y", "y_dot")
    assert rates(system, 0, 0, 5, 0) == pytest.approx([0, 3, 0, 1])


def test_parameters_and_intermediates():
    text = "x' = -w x; w = sqrt(k/m); k = 4; x(0) = k"
    system = System.parse(text, parameters={"m": 1, "k": 9})
    assert (system.parameters, system.y0, list(system.auxiliary)) == ({"k": 9, "m": 1}, (9,), ["w"])
    assert rates(system.with_parameters(m=9), 1) == [-1]
    assert rates(System.parse(text, parameters={"m": 1, "w": 7}), 1) == [-7]
    with pytest.raises(InputError, match="Unknown parameter 'kk'"):
        System.parse(text, parameters={"m": 1, "kk": 2})


@pytest.mark.parametrize(
    ("text", "span"),
    [("x(2) = 1", (2, 12)), ("t = 30", (0, 30)), ("t = 1..3", (1, 3)), ("t in [1, 2pi]", (1, 2 * math.pi))],
)
def test_span(text, span):
    system = System.parse(f"x' = -x; {text}")
    assert (system.t0, system.t) == span


def test_a_start_left_out_moves_and_is_told():
    system = System.parse("x'' = -sin(x)")
    assert system.y0 == (1, 0) and "x(0) = 1, x'(0) = 0" in system.description
    assert System.parse("x' = x(1 - x)").y0 == (0.5,)
    assert System.parse("x'' = -x", y0={"x'": 2}).y0 == (0, 2)
    assert system.replace(y0={"x'": 2}).y0 == (1, 2) and not system.replace(y0=[2, 0]).description
    assert System.from_toml(system.to_toml()) == system
    assert parse("x'", system.names) == system.rates[0]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("H = p^2/2 - cos(q)", "q p"),
        ("H = (px^2 + py^2)/2 + V; V = x^2 y", "x y px py"),
        ("H = p_r^2/2 + p_phi^2/(2r^2) - 1/r; r(0) = 1", "phi r p_phi p_r"),
        ("H = u^2 + a^2; coordinates a; momenta u", "a u"),
    ],
)
def test_hamiltonians(text, names):
    system = System.parse(text)
    assert system.names == tuple(names.split()) and system.conserved == system.hamiltonian


@pytest.mark.parametrize("name", registry.names())
def test_to_text_reads_back_or_says_why_not(name):
    system = registry.get(name)
    if any(system.spread) or system.kinetic:
        with pytest.raises(InputError, match="to_toml"):
            system.to_text()
        return
    back = System.parse(system.to_text())
    for key in ("names", "parameters", "y0", "t0", "t", "periodic", "auxiliary"):
        assert getattr(back, key) == getattr(system, key)
    assert rates(back, *back.y0) == pytest.approx(rates(system, *back.y0))


def test_to_text_keeps_a_quotient_from_reading_as_a_derivative():
    system = System.from_equations({"x": "dx/dt"}, parameters={"dx": 1, "dt": 2})
    assert System.parse(system.to_text()).rates == system.rates


def test_resolve_tells_sources_apart(tmp_path):
    system = registry.resolve("dx/dt = -x/k", {"k": 2})
    assert registry.resolve({"x": "-x/k"}, {"k": 2}).rates == system.rates
    assert registry.resolve(system.to_dict()) == registry.resolve(system.to_toml()) == system
    assert registry.resolve("pendulum", {"omega": 3}).parameters["omega"] == 3
    for text in (system.to_toml(), system.to_text()):
        (tmp_path / "k=2").write_text(text)
        assert registry.resolve(str(tmp_path / "k=2"), {"k": 3}).parameters == {"k": 3}
    assert modelfile.is_toml(system.to_toml()) and not modelfile.is_toml("x'' = -x\nt = [0, 1]")
    with pytest.raises(FileError):
        registry.resolve("absent.ode")


@pytest.mark.parametrize("name", ["floor", "ceil", "mod", "erf", "erfc"])
@pytest.mark.parametrize(
    "text",
    [
        "x' = K(1 - x) + K x; K = 2",
        "K'(t) = -K(t) + K(1 - K); K(0) = 1",
        "x' = K(x); K(u) = u^2",
        "x' = f(x); f(K) = K(1 - K)",
        "H = p_K^2 + K^2",
    ],
)
def test_a_models_own_name_hides_a_function_of_steps_or_errors(text, name):
    own, other = System.parse(text.replace("K", name)), System.parse(text.replace("K", "k"))
    assert own == System.parse(other.to_text().replace("k", name)).replace(description=own.description)


def test_steps_and_error_functions_are_read_and_written():
    system = System.parse("x' = 2mod(t, 24) + floor(x) ceil(x) - erf(x) erfc(x) mod; mod = 2; x(0) = 1")
    rate = substitute(system.rates[0], {"x": 1.5, "t": 25, "mod": 2})
    assert float(rate) == pytest.approx(4 - 2 * math.erf(1.5) * math.erfc(1.5))
    assert System.parse(system.to_text()) == system
    with pytest.raises(InputError, match="name floor"):
        System.from_equations({"x": "floor(x)*floor"}, parameters={"floor": 1}).to_text()
