"""Marks fold and merge only what is equal, and nothing that is written depends on them."""

import pickle
import random
import subprocess
import sys
from fractions import Fraction

import mpmath
import pytest
import sympy
from models import ROOT

import opalg
from opalg.scalar import marks

# A prime that marks could use, and a number whose square is -1 modulo it.
P = 648069840908554473214528462259279761
ROOT_OF_MINUS_ONE = min(sympy.sqrt_mod(-1, P, all_roots=True))


def quantity(formula):
    return opalg.loads(f"param g = 0.3\nparam h = 0.7\noutput x = {formula}\n")["x"]


def exact(formula):
    """SymPy's reading of a formula, with decimals as the fractions that they spell."""
    names = {"g": sympy.Rational(3, 10), "h": sympy.Rational(7, 10), "i": sympy.I}
    return sympy.sympify(formula, names, rational=True)


def python(script, given=b""):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, input=given, cwd=ROOT, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    "formula",
    [
        "sqrt(5.381270057947*2.650916890372) + sqrt(5.381270057947)*sqrt(2.650916890372)",
        f"{P}",
        f"{P}*g",
        f"1/{P}",
        f"g/{3 * P} + h/{P}",
        f"g*({P} + 1) - g",
        f"exp(g/({P} + 1)) - exp(g)",
        f"atan({P} + 1) - atan(1)",
        f"cos({P}*g)",
        f"sin(({P} + 1)*pi/2 + {P})",
        f"sqrt({P})",
        f"abs(g - {P}) - abs(g)",
        f"(g + h)*({2**60}*g + {2**60}*h)*{P >> 60} + {P % 2**60}*(g + h)^2",
        f"(g + {P // 2})^2 - (g - {P // 2 + 1})^2",
        f"1 + {P}*sqrt(-1)*g",
        f"sqrt(-1) - {ROOT_OF_MINUS_ONE}",
        f"sqrt(-1) + {ROOT_OF_MINUS_ONE}",
        *(f"sqrt(2) - {root}" for root in sympy.sqrt_mod(2, P, all_roots=True)),
        "sqrt(-2)*sqrt(-3) - sqrt(6)",
        "abs(g - h) - (g - h)",
        "sqrt((g - h)^2) - (g - h)",
    ],
)
def test_what_a_fixed_prime_would_confuse(formula):
    expected = complex(exact(formula).evalf(30, maxn=400))
    assert quantity(formula).evaluate() == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_power_of_the_order_of_a_field_is_not_one():
    g = opalg.param("g")
    power = g**0
    for digit in str(P - 1):
        power = power**10 * g ** int(digit)
    assert (power - 1).evaluate(g=1 + Fraction(1, P)) == pytest.approx(float(mpmath.e - 1))


def test_a_literal_from_one_process_does_not_collide_in_another():
    script = "import opalg; print(opalg.param('g')._value.node.mark, opalg.scalar.marks.PRIME)"
    mark, prime = map(int, python(script).split())
    g = opalg.param("g")
    assert (g - mark).evaluate(g=0) == pytest.approx(-mark)
    assert (g * prime).evaluate(g=1) == pytest.approx(prime)


def test_the_prime_of_this_process_is_refused():
    g = opalg.param("g")
    for number in (marks.PRIME, 1 - 2 * marks.PRIME, Fraction(1, marks.PRIME)):
        with pytest.raises(opalg.ModelError, match="Run again"):
            g * number


def test_every_prime_drawn_has_the_small_roots():
    for prime in [marks._draw_prime() for _ in range(20)]:
        assert sympy.isprime(prime) and prime.bit_length() == 120
        assert all(pow(x, prime // 2, prime) == 1 for x in [-1, *range(1, 67)])


@pytest.mark.parametrize(
    "formula",
    [
        "sqrt(6)*(g + sqrt(61)) - sqrt(2)*(sqrt(3)*g + sqrt(183))",
        "sqrt(67*71) - sqrt(67)*sqrt(71)",
        "exp(g)*exp(-g) - cos(h)^2 - sin(-h)^2",
        "abs(g - h) - abs(h - g) + cos(pi/2)",
        f"({P}*g + h)^2 - {P}^2*g^2 - 2*{P}*g*h - h^2",
    ],
)
def test_identities_fold(formula):
    assert not quantity(formula).parameters and quantity(formula).evaluate() == 0


@pytest.mark.parametrize(
    "formula",
    [
        f"g*sqrt({2**70 * 65537**2 * 65539}) + h*sqrt(65539)",
        *(
            f"exp({c})*h + g*sqrt((g + 1)^2 - g^2 - 2*g - 1 + {c})"
            for c in ("8", "12", "6", "9", "1/2")
        ),
    ],
)
@pytest.mark.parametrize("reduced", [False, True])
def test_formulas_keep_the_squares_under_a_root(formula, reduced):
    found = quantity(formula).to_sympy(reduced=reduced)
    value = found.subs({x: exact(x.name) for x in found.free_symbols})
    assert float(value) == pytest.approx(float(exact(formula)), rel=1e-13)


def test_roots_of_products_of_large_primes():
    rng = random.Random(1)
    for _ in range(60):
        a, b = (sympy.nextprime(rng.getrandbits(rng.choice([7, 20, 40, 70]))) for _ in range(2))
        x = quantity(f"sqrt({a * b}) + sqrt({a})*sqrt({b})")
        assert x.evaluate() == pytest.approx(2 * (a * b) ** 0.5, rel=1e-14)


def random_formula(rng, depth):
    """A real formula, and its value in mpmath. Few leaves and near twins invite collisions."""
    if not depth:
        a, b = (rng.choice([2, 6, 67, 2650916890372, 5381270057947, P, P + 1]) for _ in range(2))
        return rng.choice(
            [
                ("g", mpmath.mpf(3) / 10),
                (f"({a}/{b})", mpmath.mpf(a) / b),
                (f"sqrt({a}*{b})", mpmath.sqrt(a * b)),
                (f"(sqrt(-{a})*sqrt(-{b}))", -mpmath.sqrt(a * b)),
                (f"(sqrt({a}*{b}) + sqrt({a})*sqrt({b}))", 2 * mpmath.sqrt(a * b)),
            ]
        )
    (f, x), (k, y) = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    name = rng.choice(["cos", "sin", "atan", "abs"])
    function = abs if name == "abs" else getattr(mpmath, name)
    return rng.choice(
        [
            (f"({f} + {k})", x + y),
            (f"({f} - {k})", x - y),
            (f"({f}*{k})", x * y),
            (f"({f}/(1 + {k}^2))", x / (1 + y**2)),
            (f"({name}({f}) - {name}(-{f}))", function(x) - function(-x)),
            (f"({name}({f}*{P + 1}) - {name}({f}))", function(x * (P + 1)) - function(x)),
            (f"(sqrt({f}^2 + 1) - log(2 + {k}^2))", mpmath.sqrt(x**2 + 1) - mpmath.log(2 + y**2)),
            (f"im((1 + sqrt(-1)*{f})*exp(sqrt(-1)*{k}))", mpmath.sin(y) + x * mpmath.cos(y)),
        ]
    )


def test_random_formulas_agree_with_mpmath():
    rng = random.Random(6)
    with mpmath.workdps(1500):
        for _ in range(120):
            formula, value = random_formula(rng, 3)
            found = quantity(formula).evaluate()
            assert found == pytest.approx(float(value), rel=1e-12, abs=1e-300), formula


MODEL = """
import pickle, sys, opalg
model = opalg.loads('''
param g = 0.05
param w = 5
param phi = 0.4
mode a, b
H = w*a'*a + (w + sqrt(67))*b'*b - a'*a'*a*a/7 + (g*exp(sqrt(-1)*phi)*a*b' + h.c.)
output series = <20|rswt(H, order=4)|20>
output rotated = <10|npad(H, tol=1e-9)|10>
output solved = <11|exact(H)|11>
output plain = conj((g + sqrt(-6))^2)*abs(g - w)*atan(pi*g)/sin(w) + exp(-g)*log(w)*cos(g)
''')
found = [model[name] for name in ("series", "rotated", "solved", "plain")]
"""


def test_a_pickle_is_the_same_formula_in_another_process():
    here = {}
    exec(MODEL, here)
    loaded = pickle.loads(python(MODEL + "sys.stdout.buffer.write(pickle.dumps(found))"))
    for theirs, ours in zip(loaded, here["found"], strict=True):
        assert not (theirs - ours).parameters
        assert (theirs + ours).evaluate(g=0.06) == pytest.approx(2 * ours.evaluate(g=0.06))


def test_output_does_not_depend_on_the_prime():
    script = MODEL + "for x in found[::3]: print(x.steps(), x.emit('c'), x.to_latex(), x.poles())"
    assert len({python(script) for _ in range(3)}) == 1
