"""Series of large matrices of numbers, against dense mathematics and against the same in nodes."""

import gc
import pickle
import re
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from scipy import sparse

import opalg
from opalg.exchange import matrix_input
from opalg.fock.arrays import Dense
from opalg.passes.thin.region import Region

METHODS = [opalg.rswt, opalg.swt]
CHOICES = [{"keep": [1, 4]}, {"blocks": [[1, 4], [2]]}, {}]


def hamiltonian(size, complex_=False, seed=0, strength=0.15):
    rng = np.random.default_rng(seed)
    V = oracle.random_couplings(rng, size, complex_)
    return np.diag(oracle.random_levels(rng, size)) + strength * V


def large(size, seed=0):
    """Four states below a band."""
    rng = np.random.default_rng(seed)
    V = rng.normal(size=(size, size)) * 0.02 / size**0.5
    return V + V.T + np.diag(np.r_[np.arange(4) / 10, rng.uniform(2, 3, size - 4)])


def chain(size):
    levels = np.arange(size) + np.random.default_rng(0).uniform(-0.2, 0.2, size)
    return sparse.diags([[0.05] * (size - 1), levels, [0.05] * (size - 1)], [-1, 0, 1]).tocsr()


@pytest.fixture
def both(monkeypatch):
    """What a function gives when its small matrices are nodes, and when they stay arrays."""

    def run(function):
        for rows in (256, 0):
            monkeypatch.setattr(matrix_input, "_FEW_ROWS", rows)
            yield function()

    return run


def verdict(read):
    """The value and the warnings, or the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(), [str(x.message) for x in caught]
        except opalg.OpalgError as fault:
            return None, [f"{type(fault).__name__}: {fault}"]


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("blocks", [[[3, 7, 20]], [[3, 7], [20], [5, 11]]])
def test_swt_gives_each_order_of_the_dense_series(blocks, complex_):
    M, kept = hamiltonian(40, complex_), sum(blocks, [])
    number = np.array([next((n for n, x in enumerate(blocks) if i in x), -1) for i in range(40)])
    bare = np.diag(M.diagonal())
    wanted = oracle.schrieffer_wolff([bare, M - bare], number[:, None] != number, 6)
    result = opalg.swt(M, order=6, blocks=blocks)
    for k, terms in enumerate(wanted):
        found = opalg.at_order(result, k).to_numpy(states=kept)
        assert abs(found - terms[np.ix_(kept, kept)]).max() <= 1e-11 * abs(found).max()


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("choice", CHOICES, ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_its_own_block_and_frame(both, method, choice, complex_):
    M = hamiltonian(6, complex_, strength=0.25)
    X = np.random.default_rng(1).normal(size=(6, 6))
    given = sparse.csr_array(M) if complex_ else M
    nodes, arrays = both(
        lambda: method(given, order=7 - 2 * complex_, **choice).to_numpy(states=[1, 4, 2])
    )
    assert abs(nodes - arrays).max() < 1e-15
    result = method(given, order=7 - 2 * complex_, **choice)
    assert result.to_numpy(states=[4, 1]) == pytest.approx(nodes[1::-1, 1::-1], rel=1e-13)
    nodes, arrays = both(
        lambda: opalg.transform(X, method(given, order=4, **choice)).to_numpy(states=[1, 4])
    )
    assert abs(nodes - arrays).max() < 1e-14


@pytest.mark.parametrize("scale", [1, 1e9, 6.6e-25])
@pytest.mark.parametrize("method", METHODS)
def test_a_large_block_has_the_low_spectrum_in_any_unit(method, scale):
    M = large(300) * scale
    block = method(M, order=8, keep=range(4)).to_numpy(states=range(4))
    wanted = np.linalg.eigvalsh(M)[:4]
    assert abs(np.linalg.eigvalsh(block) - wanted).max() < 1e-12 * scale


def test_energies_and_zz_are_those_of_rayleigh_and_schroedinger():
    a, b, c = (sparse.csr_array(x) for x in oracle.ladders(7, 7, 7))
    M = sum(w * x.T @ x - 0.15 * x.T @ x.T @ x @ x for w, x in ((5.0, a), (5.47, b), (7.1, c)))
    M = M + 0.04 * (a + a.T + b + b.T) @ (c + c.T)
    result = opalg.rswt(opalg.from_matrix(M, [7, 7, 7]), order=6)
    levels, V = M.diagonal(), M.toarray() - np.diag(M.diagonal())
    shifts = [sum(oracle.rayleigh_schroedinger(levels, V, at, 6)[1:]) for at in (56, 49, 7, 0)]
    assert result["110", "110"].evaluate() == pytest.approx(levels[56] + shifts[0], rel=1e-14)
    assert opalg.zz(result, 0, 1).evaluate() == pytest.approx(
        np.dot([1, -1, -1, 1], shifts), rel=1e-9
    )


def test_a_sparse_matrix_is_read_only_near_the_kept_states(monkeypatch):
    M, widths = chain(200_000), []
    multiply = Region.times_couplings
    monkeypatch.setattr(
        Region, "times_couplings", lambda x, T: widths.append(T.shape[2]) or multiply(x, T)
    )
    monkeypatch.setattr(opalg.limits, "terms", 100)
    block = opalg.swt(M, order=4, keep=[0, 1]).to_numpy(states=[0, 1])
    assert widths == [2, 2]
    small = opalg.swt(M[:6, :6], order=4, keep=[0, 1]).to_numpy(states=[0, 1])
    assert block == pytest.approx(small, rel=1e-14)


@pytest.mark.parametrize(
    ("method", "counts"), [(opalg.rswt, [0, 1, 3]), (opalg.swt, [0, 2, 4])], ids=["rswt", "swt"]
)
def test_the_number_of_products_with_the_whole_array(monkeypatch, method, counts):
    M, made, multiply = large(50), [], Region.times_couplings
    monkeypatch.setattr(Region, "times_couplings", lambda x, T: made.append(1) or multiply(x, T))
    monkeypatch.setattr(Dense, "compressed", None)
    for order, count in zip((2, 4, 6), counts, strict=True):
        made.clear()
        method(M, order=order, keep=range(4)).to_numpy(states=range(4))
        assert len(made) == count


def symmetric(levels, **couplings):
    M = np.diag(np.array(levels, float))
    for name, value in couplings.items():
        i, j = int(name[1]), int(name[2])
        M[i, j] = M[j, i] = value
    return M


DOUBTS = {
    "too strong": (symmetric([0, 1, 3], v01=0.4, v12=0.1), {}, 2),
    "too strong for a series. Rotate that pair with npad first, or": (
        symmetric([0, 1, 0.01], v01=0.1, v12=0.1),
        {},
        4,
    ),
    "larger than their distance": (symmetric([0, 1, 1.2], v01=0.01, v12=1.5), {}, 4),
    "kept coupling between |0> and |1>": (
        symmetric([0, 0.1, 1], v01=0.7, v02=0.01, v12=0.01),
        {"keep": [0, 1]},
        4,
    ),
    "kept coupling between |1> and |2>": (
        symmetric([0, 1, 2], v01=0.01, v12=0.7),
        {"keep": [0]},
        4,
    ),
    "PoleError: |0> and |1>": (symmetric([1, 1, 3], v01=0.1, v12=0.1), {}, 2),
    "PoleError: |0> and |2>": (symmetric([1, 2, 1], v01=0.1, v12=0.1), {"keep": [0]}, 4),
    "": (symmetric([1, 2, 1], v01=0.1, v12=0.1), {"keep": [0]}, 3),
}


@pytest.mark.parametrize("words", DOUBTS)
@pytest.mark.parametrize("method", METHODS)
def test_warnings_and_poles_are_those_of_nodes(both, method, words):
    M, choice, order = DOUBTS[words]
    nodes, arrays = both(lambda: verdict(method(M, order=order, **choice)[0, 0].evaluate))
    assert arrays[0] == (nodes[0] and pytest.approx(nodes[0], rel=1e-12))
    for _, said in (nodes, arrays):
        assert words in "".join(said) and bool(said) == bool(words)
    assert [re.findall(r"\|\d>", x) for x in arrays[1]] == [
        re.findall(r"\|\d>", x) for x in nodes[1]
    ]


@pytest.mark.parametrize("gap", [0, 0.25])
@pytest.mark.parametrize("order", [1, 2])
def test_a_transformed_operator_feels_what_its_frame_only_just_reaches(both, order, gap):
    M = (
        symmetric([1, 1 + gap, 3], v01=0.1)
        if order == 1
        else symmetric([1, 2, 1 + gap / 10], v01=0.1, v12=0.1)
    )
    nodes, arrays = both(
        lambda: verdict(
            opalg.transform(np.ones((3, 3)), opalg.swt(M, order, keep=[0]))[0, 0].evaluate
        )
    )
    assert arrays[1] == nodes[1] != []


def test_a_pole_is_named_where_nodes_are_past_the_limit():
    M = large(400)
    M[200, 200] = M[1, 1]
    result = opalg.rswt(M, order=4, keep=range(4))
    with pytest.raises(opalg.PoleError, match=r"\|1> and \|200> are coupled"):
        result[1, 1].evaluate()
    opalg.at_order(result, 2)[0, 0].evaluate()


@pytest.mark.parametrize("second", [5.0, 5.0001, 5.4])
@pytest.mark.parametrize("order", [2, 4])
def test_what_cancels_in_zz_is_right_and_raises_no_doubt(both, second, order):
    a, b, c = oracle.ladders(3, 3, 3)
    M = sum(w * x.T @ x - 0.15 * x.T @ x.T @ x @ x for w, x in ((5.0, a), (second, b), (7.0, c)))
    M = (M + 0.05 * ((a + b).T @ c + c.T @ (a + b))).round(12)

    def zz():
        return opalg.zz(opalg.rswt(opalg.from_matrix(M, [3, 3, 3]), order=order), 0, 1).evaluate()

    nodes, arrays = both(zz)
    assert arrays == pytest.approx(nodes, rel=1e-9, abs=0)


def test_lost_digits_are_regained_or_told():
    M = chain(300)
    result = opalg.swt(M, order=4, keep=[0, 1])
    wanted = opalg.swt(M[:6, :6], order=4, keep=[0, 1])[0, 0]
    near = wanted.evaluate()
    assert (result[0, 0] - near).evaluate() == pytest.approx((wanted - near).evaluate(), abs=0)
    energy = opalg.swt(large(400), order=4, keep=range(4))[0, 0]
    with pytest.warns(opalg.OpalgWarning, match="fewer than eight right digits"):
        (energy - energy.evaluate()).evaluate()
    x = opalg.param("x", 1)
    with pytest.warns(opalg.OpalgWarning, match="1 of 2 points are in doubt"):
        (energy - x).evaluate(x=[1, energy.evaluate()])
    assert (x * x * energy).gradient()["x"] == 2 * energy.evaluate()
    assert (x * energy).compile()(x=2) == 2 * energy.evaluate()


def test_formulas_are_those_of_nodes(both):
    M = hamiltonian(5).round(2)

    def readings():
        result = opalg.rswt(M, order=3, keep=[0, 1])
        x = result[0, 1]
        rows = [(row.virtual, round(row.contribution, 13)) for row in x.explain()]
        return x.to_sympy(), rows, sorted(x.graph()), result.report().largest_states

    nodes, arrays = both(readings)
    assert arrays == nodes


def test_formulas_past_the_limit_are_refused():
    result = opalg.rswt(large(400), order=4, keep=range(4))
    with pytest.raises(opalg.ModelError, match="on a matrix this large"):
        result[0, 0].to_sympy()
    with pytest.raises(opalg.LimitError, match="operations"):
        result[0, 0].explain()
    assert 0 < result.report().largest_generator < 0.01


def test_everything_else_falls_back_on_nodes(both):
    M, q = hamiltonian(6, True), opalg.qubits("q")

    def values():
        H = opalg.from_matrix(M, [2, 3])
        first = opalg.rswt(H, order=3, keep=["00", "01"])
        results = [
            first,
            opalg.swt(first, order=3),
            opalg.exact(first),
            opalg.npad(H, rotate=[("00", "12")]),
            opalg.rswt(H, order=4, resum=True),
            opalg.swt(H, order=2, decouple=[0]),
            opalg.rswt(2 * H + H.dag(), order=2),
            first + 3 * opalg.n(q),
            opalg.rswt(H + 3 * opalg.n(q), order=2),
        ]
        return np.concatenate([x.to_numpy().ravel() for x in results])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opalg.OpalgWarning)
        nodes, arrays = both(values)
    assert abs(nodes - arrays).max() < 1e-13


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_bad_input_has_the_errors_of_a_small_matrix(both, form):
    for place, value in [
        ((3, 1), np.nan),
        ((2, 2), np.inf),
        ((1, 4), 7),
        ((2, 2), 1j),
        ((0, 3), 0),
    ]:
        M = hamiltonian(5).astype(type(value * 1.0))
        M[place] = value
        nodes, arrays = both(lambda M=M: verdict(lambda: opalg.rswt(form(M), order=2)))
        assert arrays == nodes and nodes[0] is None
    M = hamiltonian(5)
    M[1, 2] *= 1 + 1e-14
    nodes, arrays = both(lambda: opalg.from_matrix(form(M)).to_numpy())
    assert (nodes == arrays).all() and (arrays == arrays.T).all()


@pytest.mark.parametrize("unit", [1, 1j])
def test_no_fault_of_a_large_matrix_passes_for_hermitian(unit):
    ring = np.roll(np.eye(300), 1, axis=1)
    twisted = ring - ring.T if unit == 1 else ring + ring.T
    for form in (np.array, np.asfortranarray, sparse.csr_array):
        with pytest.raises(opalg.ModelError, match=r"between \|0> and \|1> are not"):
            opalg.rswt(form(np.diag(np.arange(300)) + unit * twisted), order=2)


def test_a_qobj_brings_its_dims():
    qutip = pytest.importorskip("qutip")
    a, b = qutip.destroy(20) & qutip.qeye(20), qutip.qeye(20) & qutip.destroy(20)
    H = 5 * a.dag() * a + 7 * b.dag() * b + 0.1j * (a.dag() * b - b.dag() * a)
    assert opalg.rswt(H, order=4)["10", "10"].evaluate() == pytest.approx(4.9950125, rel=1e-14)
    assert abs(opalg.from_matrix(H).to_numpy() - H.full()).max() == 0


def test_results_outlive_the_array_and_pickle():
    M = large(40)
    result = opalg.rswt(M, order=2, keep=range(4))
    wanted = opalg.rswt(M.copy(), order=2, keep=range(4))[0, 1]
    M[:] = 0
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(lambda _: result[0, 1].evaluate(), range(3))) == {wanted.evaluate()}
    assert result[0, 1] == wanted
    assert pickle.loads(pickle.dumps(result))[0, 1].evaluate() == wanted.evaluate()
    assert pickle.loads(pickle.dumps(wanted)).to_sympy() == wanted.to_sympy()


@pytest.mark.parametrize("method", METHODS)
def test_the_copy_of_the_array_goes_with_the_result(method):
    gc.disable()
    try:
        result = method(large(50), order=4, keep=range(4))
        result.to_numpy(states=range(4)), result[0, 0].evaluate()
        array = weakref.ref(result._value.made.source.array)
        gc.collect()
        del result
        assert array() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("choice", [{}, {"keep": [0]}, {"blocks": [[0], [1, 2]]}], ids=str)
def test_states_without_couplings_or_without_a_rest(both, form, choice):
    for M in (np.zeros((3, 3)), symmetric([0, 1, 2], v12=0.1), hamiltonian(3)):
        for order in (0, 1, 4):

            def values(M=M, order=order):
                result = opalg.rswt(form(M), order=order, **choice)
                turned = opalg.transform(form(np.tri(3)), result)
                return result.to_numpy(), turned.to_numpy()

            with warnings.catch_warnings():
                warnings.simplefilter("error")
                nodes, arrays = both(values)
            assert abs(np.subtract(nodes, arrays)).max() < 1e-15


def test_a_result_is_right_after_an_interrupt(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    result, wanted = (opalg.swt(large(50), order=4, keep=range(4)) for _ in range(2))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Region, "times_couplings", interrupt)
        result[0, 1]
    assert result[0, 1].evaluate() == wanted[0, 1].evaluate()


def test_a_result_can_be_solved_for_and_swept():
    energy, x = opalg.rswt(large(400), order=4)[1, 1], opalg.param("x", 1)
    assert (x - energy).solve(x=(0, 1)) == pytest.approx([energy.evaluate()], rel=1e-12)
    _, said = verdict(lambda: (x * 1e-12 + energy.evaluate() - energy).solve(x=(-1, 1)))
    assert re.search("zero at x = .* eight right digits", "\n".join(said))
    swept = opalg.sweep({"y": x * energy}, {"x": [1, 2]})["y"]
    assert swept == pytest.approx(np.array([1, 2]) * energy.evaluate(), rel=1e-15)


def test_each_cost_has_a_limit(monkeypatch):
    M = large(300)
    monkeypatch.setattr(opalg.limits, "terms", 5000)
    with pytest.raises(opalg.LimitError, match="entries read from this matrix"):
        opalg.rswt(M, order=4, keep=[0])[9, 9]
    monkeypatch.setattr(opalg.limits, "operations", 1000)
    with pytest.raises(opalg.LimitError, match="keep fewer states"):
        opalg.rswt(M, order=8, keep=range(4))[0, 0]
