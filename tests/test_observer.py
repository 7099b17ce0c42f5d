"""The default observer: any plant, any units, no waiting."""

from dataclasses import replace

import control
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from peobs_core import (
    Exosystem,
    Filters,
    Observer,
    Plant,
    Record,
    Waveform,
    disturbance_signals,
    paper,
    plants,
    run_filters,
    simulate,
    state_error,
)
from peobs_core.errors import DesignError, ExcitationWarning, HiddenDisturbanceWarning, PlantError

DEFAULT = Observer(paper.plant, paper.exosystem, bandwidth=3)
EXOSYSTEMS = [
    Exosystem.none(),
    Exosystem.constant(),
    Exosystem.ramp(),
    Exosystem.harmonic(1.7),
    Exosystem.constant() + Exosystem.harmonic(0.9, 2.3),
]


def assert_recovers(run, estimate, tolerance, since=None):
    late = run.t >= (0.7 * run.t[-1] if since is None else since)
    assert_allclose(estimate.theta[-1], run.theta, rtol=tolerance)
    assert state_error(run, estimate)[late].max() < tolerance
    assert np.abs(estimate.delta - run.delta)[late].max() <= tolerance * np.abs(run.delta).max()


def random_plant(n, rng):
    """A stable plant with 2 n unknowns, in coordinates that hide its structure."""
    a, b = sp.symbols(f"a:{n}"), sp.symbols(f"b:{n}")
    mix = sp.Matrix(np.eye(n, dtype=int) + np.tril(rng.integers(-2, 3, (n, n)), -1))
    mix = mix * sp.diag(*b) * sp.Matrix(np.eye(n, dtype=int)[rng.permutation(n)])
    A = sp.Matrix(np.eye(n, k=1, dtype=int))
    A[:, 0] = -sp.Matrix(a)
    plant = Plant(mix * A * mix.inv(), mix * sp.Matrix(b), mix.inv()[0, :], mix[:, -1], theta=a + b)
    pairs = [complex(-rng.uniform(0.1, 1), rng.uniform(0.5, 3)) for _ in range(n // 2)]
    poles = [*pairs, *np.conj(pairs), *-rng.uniform(0.3, 3, n % 2)]
    return plant, [*np.poly(poles)[1:].real, *rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n)]


def test_the_papers_record_is_solved_before_the_papers_observer_starts():
    run = paper.simulation()
    assert_recovers(run, DEFAULT.estimate(run.t, run.u, run.y, run.breaks), 1e-5, since=10)


@pytest.mark.parametrize("seed", range(5))
def test_noise_of_a_hundredth_leaves_theta_within_two_percent(seed):
    run = paper.simulation(noise=0.01, seed=seed)
    assert_allclose(DEFAULT.estimate(run).theta[-1], run.theta, rtol=0.02)


@pytest.mark.parametrize("n", range(1, 6))
def test_seeded_random_plants_in_random_units(n):
    rng = np.random.default_rng(n)
    slow, theta = random_plant(n, rng)
    for j, unit_exosystem in enumerate(EXOSYSTEMS):
        speed, size = [(1, 1), (1e3, 1), (1, 1e-6), (1e3, 1e-6), (1e-3, 1e6)][(j + n) % 5]
        plant = Plant(slow.A * speed, slow.B * speed, slow.C, slow.D * speed, theta=slow.theta)
        exosystem = Exosystem(unit_exosystem.A * speed, unit_exosystem.h) if j else None
        run = simulate(
            plant,
            theta,
            np.linspace(0, 40 / speed, 4001),
            Waveform.multisine(size, speed * np.geomspace(0.4, 5, n + 1)),
            exosystem=exosystem,
            x0=size * rng.normal(size=n),
            x_delta0=size * rng.normal(size=unit_exosystem.n),
        )
        assert_recovers(run, Observer(plant, exosystem, bandwidth=2 * speed).estimate(run), 1e-4)


@pytest.mark.parametrize(
    ("worked", "bandwidth"), [(plants.two_mass_drive, 30), (plants.dc_motor, 50), (plants.crane, 3)]
)
@pytest.mark.parametrize("mistuned", [0.2, 1, 5])
def test_worked_plants_at_any_sensible_bandwidth(worked, bandwidth, mistuned):
    command = Waveform.multisine(1, bandwidth * np.array([0.3, 0.8, 2]))
    t, m = np.linspace(0, 120 / bandwidth, 6001), worked.exosystem.n
    run = simulate(
        worked.plant,
        worked.theta,
        t,
        command,
        exosystem=worked.exosystem,
        x0=np.ones(worked.plant.n),
        x_delta0=[0.02] * m,
    )
    assert_recovers(
        run, Observer(worked.plant, worked.exosystem, bandwidth * mistuned).estimate(run), 1e-4
    )


@pytest.mark.parametrize("observer", [DEFAULT, paper.observer], ids=["default", "paper"])
@pytest.mark.parametrize("cut", [5100, 8200, 9001])
def test_cutting_a_record_changes_only_its_last_estimates(observer, cut):
    run = paper.simulation()
    whole = observer.estimate(run)
    part = observer.estimate(run.t[:cut], run.u[:cut], run.y[:cut], run.breaks, check=False)
    assert np.array_equal(part.excited[:-6], whole.excited[: cut - 6])
    for name in ("x", "delta", "theta", "kappa", "T_I", "x_delta0", "Delta"):
        ours, theirs = getattr(part, name)[:-6], getattr(whole, name)[: cut - 6]
        assert_allclose(ours, theirs, rtol=0, atol=1e-7 * np.nanmax(np.abs(theirs)))


@pytest.mark.parametrize("seed", range(8))
def test_a_noisy_start_does_not_peak(seed):
    drive, command = (
        plants.two_mass_drive,
        Waveform.constant(2) + Waveform.multisine(1, [11, 29, 53]),
    )
    world = {"exosystem": drive.exosystem, "x0": [10, 2, 10], "x_delta0": [2], "noise": 0.05}
    run = simulate(drive.plant, drive.theta, np.linspace(0, 1, 2001), command, seed=seed, **world)
    assert state_error(run, Observer(drive.plant, drive.exosystem, 30).estimate(run)).max() < 1.5


def test_each_remedy_lowers_the_floor():
    run, eta = paper.simulation(), paper.plant.canonical.at((1, 1, -1)).eta
    remedies = [
        {},
        {"use_known": True},
        {"use_known": True, "estimate_transient": True, "t_eps": None, "sigma": 0},
    ]
    floors = [
        np.abs(replace(paper.observer, **r).estimate(run).eta[-1] - eta).max() for r in remedies
    ]
    assert floors[0] > 1e-2 and 1e-5 < floors[1] < 1e-3 and floors[2] < 1e-5


def test_the_default_observer_may_wait_too():
    run = paper.simulation(t_end=20)
    estimate = replace(DEFAULT, t_eps=2).estimate(run)
    assert estimate.t_excited > 2
    assert_recovers(run, estimate, 1e-6)


def test_a_supplied_inverse_need_not_be_rational():
    w, b = sp.symbols("w b")
    plant = Plant(
        [[0, w], [-w, -1]],
        [0, b / w],
        [1, 0],
        theta=(w, b),
        inverse=lambda eta: [sp.sqrt(-eta[1]), eta[3]],
    )
    run = simulate(plant, (2, 3), np.linspace(0, 20, 2001), Waveform.multisine(1, [1, 3]))
    assert_recovers(run, Observer(plant, bandwidth=2).estimate(run), 1e-6)


@pytest.mark.parametrize("exosystem", EXOSYSTEMS[1:])
def test_beta_gives_the_spectrum_of_any_exosystem(exosystem):
    filters = Filters.design(2, exosystem, bandwidth=3)
    assert_allclose(
        np.poly(filters.G + np.outer(filters.l, filters.beta)), np.poly(exosystem.A), atol=1e-8
    )


def test_a_forced_response_feeds_the_observer():
    drive, t = plants.two_mass_drive, np.linspace(0, 4, 4001)
    u = Waveform.multisine(1, [9, 25, 60])(t)
    response = control.forced_response(
        drive.plant.to_statespace(drive.theta), t, [u, 0.3 + 0 * t], [5, 0, 5]
    )
    estimate = Observer(drive.plant, drive.exosystem, bandwidth=30).estimate(response)
    assert_allclose(estimate.theta[-1], drive.theta, rtol=1e-6)
    assert_allclose(estimate.x[-1], response.states[:, -1], rtol=1e-5)
    assert estimate.delta[-1] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("command", [Waveform(), Waveform.constant(1), Waveform.sine(1, 2)])
def test_too_few_frequencies_are_not_excitation_even_with_noise(command, noise):
    plant, theta = random_plant(3, np.random.default_rng(0))
    t = np.linspace(0, 80, 8001)
    run, steady = simulate(plant, theta, t, command, noise=noise), t > 50
    with pytest.warns(ExcitationWarning):
        estimate = Observer(plant, bandwidth=2).estimate(t[steady], run.u[steady], run.y[steady])
    assert not estimate.excited.any() and not estimate.trustworthy


def test_a_zero_that_hides_the_disturbance_is_reported():
    a, b, c = sp.symbols("a b c")
    exosystem, t = Exosystem.constant() + Exosystem.harmonic(2), np.linspace(0, 30, 3001)
    with pytest.warns(HiddenDisturbanceWarning, match="For every theta"):
        Observer(Plant([[-a, 1], [-b, 0]], [0, c], [1, 0], [1, 0], theta=(a, b, c)), exosystem, 2)

    plant = Plant([[-a, 1], [-b, 0]], [0, c], [1, 0], [1, c - 1], theta=(a, b, c))
    run = simulate(
        plant,
        (2, 3, 1),
        t,
        Waveform.multisine(1, [0.7, 3]),
        exosystem=exosystem,
        x_delta0=[5, 1, 0],
    )
    with pytest.warns(HiddenDisturbanceWarning, match="theta, a zero of the plant hides"):
        estimate = Observer(plant, exosystem, 2).estimate(run)
    assert_allclose(estimate.theta[-1], run.theta, rtol=1e-6)
    assert_allclose(estimate.delta[-100:], run.delta[-100:] - 5, atol=1e-5)

    noisy = run.y + np.random.default_rng(0).normal(0, 0.003, len(t))
    with pytest.warns(HiddenDisturbanceWarning, match="Within the uncertainty"):
        Observer(plant, exosystem, 2).estimate(t, run.u, noisy)


def test_an_unusable_observer_is_refused_at_once():
    with pytest.raises(DesignError, match="need a bandwidth"):
        Observer(paper.plant, paper.exosystem)
    with pytest.raises(DesignError, match="no default for gamma_kappa"):
        Observer(paper.plant, bandwidth=3, law="printed")
    with pytest.raises(PlantError, match="no way in"):
        Observer(plants.crane.plant, Exosystem.constant(), 3)
    with pytest.raises(PlantError, match="bandwidth="):
        Observer(paper.plant, 3.0)
    with pytest.raises(DesignError, match="shares the eigenvalue"):
        Observer(paper.plant, Exosystem([[-3]], [1]), 3)


def test_a_mode_that_the_input_cannot_move_is_named_as_the_cause():
    a, b = sp.symbols("a b")
    plant = Plant([[-b, 1], [0, -a]], B=[1, 0], C=[1, 0], theta=(a, b))
    run = simulate(plant, [1, 2], np.linspace(0, 20, 2001), Waveform.multisine(1, [1, 3]))
    with pytest.warns(ExcitationWarning, match="pole of the plant cancels"):
        Observer(plant, bandwidth=2).estimate(run)
    assert not paper.plant.canonical.cancels


def discounted_fit(t, table):
    """Least squares of the last column on the others, with sigma = 1."""
    weight = np.exp(t[0] - t)
    weight[:3] *= [3 / 8, 7 / 6, 23 / 24]  # Gregory's rule
    table = table * np.sqrt(weight)[:, None]
    return np.linalg.lstsq(table[:, :-1], table[:, -1])[0]


def test_after_a_wait_only_the_surviving_modes_of_the_transient_are_fitted():
    record = Record.of(paper.simulation(noise=0.01))
    observer = replace(paper.observer, use_known=True, estimate_transient=True)
    filtered, late = run_filters(observer.filters, record), record.t >= 25
    age = record.t[late] - 25
    modes = [age**i * np.exp(-age) for i in range(3)] + [np.exp((2**0.5 - 2) * age)]
    table = np.column_stack([filtered.regressor[late][:, 1::2], *modes, filtered.target[late]])
    expected = discounted_fit(age, table)[:3]
    assert_allclose(observer.run(record).eta[-1, 1::2], expected, rtol=1e-6)
    for t_eps in (49.999, 50, 60):  # nothing, or next to nothing, is left to learn from
        assert not replace(DEFAULT, t_eps=t_eps).run(record).excited.any()
    assert replace(DEFAULT, t_eps=26).run(Record.of(paper.simulation())).excited.any()


def test_after_a_wait_the_disturbance_too_is_fitted_beside_the_surviving_modes_only():
    record = Record.of(paper.simulation(noise=0.01))
    observer = replace(paper.observer, K=np.poly([-1, -3, -5])[1:], use_known=True)
    found = replace(observer, estimate_transient=True, gamma_x_delta0=10).run(record)
    filtered, late = found.filtered, record.t >= 25
    psi_a, psi_b, psi_d = np.split(found.kappa[-1], 3)
    remainder = filtered.q_bar - filtered.w_y @ psi_a - filtered.w_u @ psi_b
    waves = psi_d @ disturbance_signals(observer.filters, record.t).W
    table = np.column_stack([waves, np.exp(25 - record.t), remainder])[late]
    assert_allclose(found.x_delta0[-1], discounted_fit(record.t[late], table)[:2], rtol=1e-6)
