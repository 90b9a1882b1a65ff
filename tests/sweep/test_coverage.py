from unittest.mock import create_autospec

import numpy as np
import pytest

import stlcbf
from stlcbf._control.choice import best_plans
from stlcbf._synthesis.synthesis import Synthesis

SPEC = "F[0,7] A & G !rock"


def is_covered(controller, starts):
    engine = controller._design.engine
    return best_plans(engine.kernel, list(map(engine.kernel.packed, engine.tables)), starts) >= 0


@pytest.fixture
def searches(monkeypatch):
    """Records each start that is planned from, or put to the proof."""
    spies = [create_autospec(f, side_effect=f) for f in (Synthesis.plan, Synthesis.is_impossible)]
    monkeypatch.setattr(Synthesis, "plan", spies[0])
    monkeypatch.setattr(Synthesis, "is_impossible", spies[1])
    return spies


def test_a_small_batch_is_covered_wherever_a_start_is_solvable_alone(plane):
    starts = np.random.default_rng(1).uniform(-5, 8, (120, 2))
    controller = plane(SPEC, x0=starts)
    covered = is_covered(controller, starts)
    assert 0 < covered.sum() < len(starts)
    assert len(controller.plans) <= 8
    synthesis = Synthesis(controller._design.settings)
    assert not any(synthesis.has_plan(start) for start in starts[~covered])


def test_a_large_batch_that_is_mostly_hopeless_takes_few_plans_and_searches(plane, searches):
    starts = np.random.default_rng(2).uniform(-25, 25, (200_000, 2))
    controller = plane(SPEC, x0=starts)
    assert len(controller.plans) <= 20
    assert sum(spy.call_count for spy in searches) < len(starts) / 100
    # No start that is further from A than 7 has a path, so these include all that are solvable.
    near = starts[np.hypot(*(starts - [4, 0]).T) <= 8]
    outside_rock = near[np.hypot(*(near - [2, 0]).T) > 0.5]
    assert is_covered(controller, outside_rock).mean() >= 0.99


def test_the_first_usable_start_gets_the_first_plan(plane):
    controller = plane(SPEC, x0=[[np.nan, 0], [6, 2], [0, 0], [5, 5]])
    assert controller.plan.start == (6, 2)


def test_a_batch_with_no_solvable_start_is_refused(plane):
    with pytest.raises(stlcbf.Infeasible):
        plane(SPEC, x0=np.random.default_rng(3).uniform(50, 60, (10_000, 2)))
