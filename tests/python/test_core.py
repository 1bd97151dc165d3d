import gc
import multiprocessing
import os
import pickle
import signal
import threading
from importlib import metadata

import numpy as np
import pytest

import diffgrid
from diffgrid import energies


def distance_to(goal):
    return lambda x: (np.square(x - goal).sum(), 2 * (x - goal))


def test_the_package_has_the_version_of_the_library():
    assert metadata.version("diffgrid") == diffgrid.__version__


def test_x_runs_fastest():
    grid = diffgrid.DifferentialGrid((3, 2), (0, 0), (4, 1))
    assert grid.positions.tolist() == [[0, 0], [2, 0], [4, 0], [0, 1], [2, 1], [4, 1]]
    assert grid.vertex((1, 1)) == 4


@pytest.mark.parametrize("energy", [distance_to, energies.soft_targets])
def test_solve_reaches_a_known_minimum(domain, goal, energy):
    assert diffgrid.solve(domain, energy(goal), tolerance=1e-8).loss < 1e-6
    assert np.allclose(domain.positions, goal, atol=2e-3)
    assert np.allclose(domain.inverse_map(domain.map(goal)), goal, atol=1e-5)


def test_a_sum_has_the_value_of_its_formulas(grid):
    n, scale = grid.dimension, 1.5
    free = diffgrid.DifferentialGrid(grid.resolution, boundary="free")
    free.positions = grid.positions * ([scale] + [1] * (n - 1))
    norm, log = scale**2 + n - 1, np.log(scale)
    terms = [
        (energies.symmetric_dirichlet(), norm + scale**-2 + n - 1),
        (energies.as_rigid_as_possible(), (scale - 1) ** 2),
        (energies.neo_hookean(2, 3), norm - n - 2 * log + 1.5 * log**2),
        (energies.conformal(), norm / scale ** (2 / n) - n),
        (energies.target_volume(2), np.log(scale / 2) ** 2),
        (energies.target_volume(np.ones(grid.cell_count)), log**2),
        (energies.mesh_motion(), None),
        (diffgrid.gradient_energy(lambda x: (7, 0 * x)), 7),
    ]
    total, expected = diffgrid.Energy(), 0
    for weight, (energy, value) in enumerate(terms, 1):
        alone = diffgrid.solve(free, energy, max_steps=0).initial_loss
        assert alone == pytest.approx(value or terms[0][1], rel=1e-4)
        total, expected = total + weight * energy, expected + weight * alone
    assert diffgrid.solve(free, total, max_steps=0).initial_loss == pytest.approx(expected, 1e-4)


def test_dragging_a_pin(domain, volumes):
    middle = domain.vertex_count // 2
    solver = diffgrid.IncrementalSolver(domain, energies.symmetric_dirichlet())
    for shift in (0.125, 0.25, 0.5):
        domain.pin_at(middle, [shift] * domain.dimension)
        assert solver.solve().stop == "converged"
        assert (domain.positions[middle] == shift).all()
        assert volumes(domain).min() > 0


def test_repair_and_improvement(mesh, volumes):
    tangled = mesh.positions.copy()
    tangled[mesh.vertex_count // 2] = 0.6
    with pytest.raises(diffgrid.ElementError) as raised:
        diffgrid.ColoredMesh(tangled, mesh.cells)
    offenders = pickle.loads(pickle.dumps(raised.value)).elements
    assert len(offenders) > 0 and (mesh.cells[offenders] == mesh.vertex_count // 2).any(1).all()
    with pytest.raises(diffgrid.Error, match="cancelled"):
        diffgrid.ColoredMesh.from_tangled(tangled, mesh.cells, progress=lambda now: False)
    mended = diffgrid.ColoredMesh.from_tangled(tangled, mesh.cells, diffgrid.MeshBoundary.slide)
    diffgrid.improve(mended)
    assert diffgrid.cell_quality(mended).min() > 0.9
    diffgrid.untangle(mesh, tangled)
    assert volumes(mesh).min() > 0


def test_no_gradient_inverts_a_simplex(domain, volumes):
    random = np.random.default_rng(0)
    optimizer = diffgrid.Optimizer(domain, rate=30)
    for step in range(40):
        gradient = random.normal(size=optimizer.begin_step().shape) * 10.0 ** (step - 10)
        gradient[step % 5 :: 5] = np.nan
        optimizer.end_step(gradient)
        assert volumes(domain).min() > 0
    assert optimizer.report.resets > 0 and optimizer.report.ignored_gradients > 0


def test_any_strides_work_and_arrays_outlive_their_source(goal, domain):
    domain.positions = np.repeat(goal[::-1], 2, axis=1).astype(">f8")[::-1, ::2]
    copy = pickle.loads(pickle.dumps(domain))
    optimizer = diffgrid.Optimizer(copy, vertices="direct")
    del copy
    gc.collect()
    positions = optimizer.begin_step()
    del optimizer
    assert np.allclose(positions, goal)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: d.set_positions(d.positions[1:]), "shape"),
        (lambda d: d.set_positions(d.positions * np.nan), "finite"),
        (lambda d: d.set_positions(d.positions * 1j), "real numbers"),
        (lambda d: d.pin(0.5), "integers"),
        (lambda d: d.pin(-1), "no vertex -1"),
        (lambda d: d.pin(2**32), "2\\^31"),
        (lambda d: d.map([9] * d.dimension), "outside"),
        (lambda d: diffgrid.solve(d, lambda x: 1.0), "loss and its gradient"),
        (lambda d: diffgrid.solve(d, lambda x: (1, x.T)), "shape"),
        (lambda d: diffgrid.solve(d, lambda x: (np.nan, x)), "nan at the start"),
        (lambda d: diffgrid.solve(d, lambda x: d.pin(0)), "cannot change"),
        (lambda d: diffgrid.solve(d, energies.target_volume([1, 2])), "2 target volumes"),
        (lambda d: diffgrid.solve(d, energies.conformal(), steps=3), "no option steps"),
        (lambda d: diffgrid.solve(d, energies.conformal(), max_steps="3"), "cannot be '3'"),
        (lambda d: diffgrid.Optimizer(d, guard="no"), "one of reset"),
        (lambda d: diffgrid.Optimizer(d).end_step(d.positions), "must follow"),
        (lambda d: diffgrid.ColoredMesh(d.positions, d.simplices + 1), "range|exist"),
        (lambda d: diffgrid.ColoredMesh(d.positions, d.simplices[:0]), "cell|simpl"),
        (lambda d: diffgrid.DifferentialGrid((1, 5)), "at least 2"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(domain, call, words):
    before = domain.positions
    with pytest.raises((diffgrid.Error, TypeError), match=words):
        call(domain)
    assert (domain.positions == before).all()


def test_progress_cancels_and_passes_on_its_exception(domain, goal):
    energy = energies.soft_targets(goal) + 0.01 * energies.symmetric_dirichlet()
    assert diffgrid.solve(domain, energy, progress=lambda now: False).stop == "cancelled"
    domain.positions = domain.rest_positions
    with pytest.raises(ZeroDivisionError):
        diffgrid.solve(domain, energy, progress=lambda now: now.step / 0)


def test_ctrl_c_in_a_loss_keeps_what_was_reached(domain, goal, volumes):
    steps = []

    def loss(x):
        if steps:
            raise KeyboardInterrupt
        return distance_to(goal)(x)

    with pytest.raises(diffgrid.Interrupted) as raised:
        diffgrid.solve(domain, loss, progress=steps.append)
    assert distance_to(goal)(domain.positions)[0] < raised.value.result.initial_loss
    assert volumes(domain).min() > 0


def test_another_thread_runs_during_a_solve_and_can_interrupt_it(volumes):
    grid = diffgrid.DifferentialGrid((200, 200))
    targets = np.random.default_rng(0).uniform(0.01, 10, grid.cell_count)
    solver = diffgrid.IncrementalSolver(
        grid, energies.target_volume(targets), tolerance=0, max_steps=10**6
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(diffgrid.Interrupted) as raised:
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        solver.solve()
    signal.signal(signal.SIGINT, previous)
    assert raised.value.result.stop == "cancelled" and volumes(grid).min() > 0


def solved(grid, energy):
    diffgrid.solve(grid, energy, threads=2)
    return grid


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_multiprocessing(method, monkeypatch):
    monkeypatch.syspath_prepend(os.path.dirname(__file__))
    grid = diffgrid.DifferentialGrid((65, 65))
    grid.pin_at(grid.vertex((32, 32)), (0.25, 0))
    problem = (grid, energies.symmetric_dirichlet())
    here = solved(*pickle.loads(pickle.dumps(problem)))
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(solved, problem).get(120)
    assert (there.positions == here.positions).all() and there.map((0, 0))[0] == 0.25
