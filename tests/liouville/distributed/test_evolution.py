import itertools
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import liouville
from liouville import Cancelled, InputError, LimitError, LiouvilleError, Scheme, Transport
from liouville.distributed import evolve, footprint
from liouville.distributed.evolution import HISTORY

SWING = Transport({"x": "v", "v": "-sin(x) + cos(3*t)/2"}, (-4, 4), "exp(-2*(x - 0.5)^2 - 2*v^2)")
DAMPED = Transport({"x": "y", "y": "z - x - y/3", "z": "-y"}, (-4, 4), "exp(-x^2 - (y - 1)^2 - z^2)")


@pytest.fixture(scope="module")
def client():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def matching(client, problem, scheme, **options):
    state = evolve(problem, 0.4, scheme, client=client, **options)
    local, gathered = liouville.evolve(problem, 0.4, scheme).amplitudes, state.gather()
    assert gathered.dtype == local.dtype
    assert np.linalg.norm(gathered - local) < 1e-12
    return state, local


@pytest.mark.parametrize("stencil", ["spectral", 4])
@pytest.mark.parametrize(("problem", "qubits", "blocks"), [(SWING, 6, None), (DAMPED, (4, 4, 2), 8)])
def test_matches_local(client, problem, qubits, blocks, stencil):
    scheme = Scheme(qubits, 2, "strang", stencil)
    state, _ = matching(client, problem, scheme, blocks=blocks)
    assert state.rechunks == footprint(problem, 0.4, scheme, blocks=blocks, workers=2).rechunks


def test_one_rough_block_turns_them_all_complex(client):
    values = np.zeros((16, 16))
    values[:4, :4] = np.random.default_rng(0).normal(size=(4, 4))
    problem = Transport({"x": "v", "v": "-x"}, (-1, 1), values)
    _, local = matching(client, problem, Scheme(steps=1, formula="strang"), blocks=4)
    assert np.abs(local.imag).max() > 1e-3


def test_a_start_that_is_complex_on_one_block(client):
    problem = Transport({"x": "v", "v": "0"}, (-1, 1), lambda x, v: np.exp(1j * x * (v > 0.5)) * (v > -0.1))
    state, _ = matching(client, problem, Scheme(4), blocks=4)
    assert state.rechunks == 0


def test_a_start_that_normalises_itself_is_refused(client):
    problem = Transport({"x": "v", "v": "-x"}, (-4, 4), lambda x, v: (g := np.exp(x + v)) / g.sum())
    with pytest.raises(InputError, match="block by block"):
        evolve(problem, 0.4, Scheme(5, 2), client=client, blocks=4)


def test_readings(client):
    state, local = matching(client, SWING, Scheme(5, 1, "strang"))
    density, (x, v) = np.abs(local) ** 2, np.meshgrid(*state.axes, indexing="ij")
    means = [np.sum(density * x), np.sum(density * v)]
    assert state.rechunks == 2
    assert state.norm() == pytest.approx(1, abs=1e-12)
    assert state.means() == pytest.approx(means, abs=1e-12)
    assert state.spreads()[0] ** 2 == pytest.approx(np.sum(density * x**2) - means[0] ** 2, abs=1e-12)
    assert state.expectation("x*v + t") == pytest.approx(np.sum(density * x * v) + 0.4, abs=1e-12)
    assert state.marginal(["v", 0]) == pytest.approx(density.T, abs=1e-12)
    assert state.marginal(range(2)) == pytest.approx(density, abs=1e-12)
    assert state.amplitudes[3].compute(scheduler=client) == pytest.approx(local[3], abs=1e-12)
    with pytest.raises(LimitError, match="max_memory"):
        state.gather(max_memory=100)


def test_the_graph_stays_bounded(client):
    tasks = client.cluster.scheduler.tasks
    earlier = set(tasks.copy())
    state, _ = matching(client, SWING, Scheme(4, 3 * HISTORY // 2 + 1, "standard"), blocks=2)
    # A batch takes at least two tasks a block, and the scheduler forgets them in its own time.
    bound, give_up = 2 * HISTORY * state.amplitudes.npartitions, time.monotonic() + 120
    while len(tasks.copy().keys() - earlier) > bound:
        assert time.monotonic() < give_up, "the scheduler still holds the run's whole history"
        time.sleep(0.01)


def test_refusals(client):
    with pytest.raises(InputError, match="power of two"):
        evolve(SWING, 1, Scheme(4, 1), client=client, blocks=3)
    with pytest.raises(InputError, match="Walsh"):
        evolve(SWING, 1, Scheme(4, 1, walsh_terms=3), client=client)
    with pytest.raises(InputError, match="zero at every"):
        evolve(Transport({"x": "v", "v": "1"}, (0, 1), "0"), 1, Scheme(4, 1), client=client)
    with pytest.raises(LimitError, match="Add workers"):
        evolve(SWING, 1, Scheme(24, 1), client=client)
    calls = itertools.count()
    with pytest.raises(Cancelled):
        evolve(SWING, 1, Scheme(4, 100), client=client, cancel=lambda: next(calls) > 3)


def test_36_qubits_fit_blocks_of_128_mib():
    velocities = {"x": "u", "y": "v", "z": "w", "u": "-x", "v": "-y", "w": "-z"}
    needs = footprint(Transport(velocities, (-1, 1), "1"), 1, Scheme(6, 100, "strang"))
    assert (needs.blocks, needs.block, needs.state) == (4096, 2**27, 2**39)
    assert needs.rechunks <= 200


@pytest.mark.parametrize("when", [0.2, 0.8])
def test_a_killed_worker_gives_the_answer_or_an_error(client, when):
    client.wait_for_workers(2, timeout=300)
    victims = [client.cluster.workers[0].process.process]

    def kill(fraction):
        if fraction > when * 2 / 3 + 0.1 and victims:
            victims.pop().kill()

    try:
        matching(client, SWING, Scheme(4, HISTORY, "standard"), progress=kill)
    except LiouvilleError as error:
        assert "lost part of the state" in str(error)
    assert not victims


def plasma(positions):
    """A strong wave, oblique on two positions, so that a wrong field shows at once."""
    if positions == 1:
        system = liouville.System.from_fields(
            period="4*pi", density="(1 + 0.3*cos(x/2))*exp(-v^2/2)", plasma_frequency=1
        )
    else:
        system = liouville.System.from_fields(
            E={"x": "0.1*cos(t)"},
            space=2,
            period="4*pi",
            density="(1 + 0.3*cos(x/2 + y/2))*exp(-(vx^2 + vy^2)/2)",
            plasma_frequency=1,
        )
    return liouville.plan(system, 1).problem


@pytest.mark.parametrize(
    ("qubits", "steps", "formula", "blocks"),
    [((4, 6), 3, "strang", 2), ((4, 6), 1, "order4", 1), ((3, 3, 4, 4), 2, "strang", 4)],
)
def test_the_particles_own_field_is_that_of_the_whole_state(client, qubits, steps, formula, blocks):
    matching(client, plasma(len(qubits) // 2), Scheme(qubits, steps, formula), blocks=blocks)


def test_a_solved_plasma_keeps_its_linear_encoding(client):
    solution = liouville.solve("landau", [0.4], parameters={"amplitude": 0.5})
    assert solution.encoding == "linear"
    state, local = matching(client, solution.problem, Scheme((4, 6), 2, "order4"), blocks=4)
    assert state.norm() == pytest.approx(1, abs=1e-12)
    assert state.marginal("x") == pytest.approx(local.real.sum(axis=1) / local.real.sum(), abs=1e-12)
    assert state.spreads()[1] == pytest.approx(solution.std[1, -1], rel=1e-4)
    assert state.expectation("v^2 + 1") == pytest.approx(solution.std[1, -1] ** 2 + 1, rel=1e-4)
