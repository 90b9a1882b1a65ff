"""The clocks of data frames, and `dt` and `times` of every type."""

from datetime import datetime, timedelta

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from stlcbf import SpecError, parse, robustness
from stlcbf._monitor.timing import clock_of

SPEC = "G[0,2.5] x > 1"
X = [3, 3, 2, 2, 0.5, 3, 3]
MS = np.arange(7) * 500
EPOCH = 1_700_000_000
DATES = pd.to_datetime(EPOCH * 1000 + MS, unit="ms")


def frame(index=None, **columns):
    return pd.DataFrame(columns | {"x": X}, index=index)


@pytest.mark.parametrize(
    "signals",
    [
        frame(t=MS / 1000),
        frame(t=np.float32(MS / 1000 + 0.1)),
        frame(DATES),
        frame(DATES.tz_localize("UTC"), t=MS),
        frame(DATES - DATES[0]),
        frame(pd.Index(MS, name="time_ms")),
        frame(when=DATES),
        frame(time=DATES.astype(str)),
        frame(timestamp=EPOCH * 10**9 + MS * 10**6),
        frame(sec=MS // 1000, nanosec=MS % 1000 * 10**6),
        frame(t=[0, 0.5, 1, 2, 2, 2.5, 3]),
        {"x": pd.Series(X, DATES)},
        frame(MS / 1000),
        frame(pd.Index(MS / 1000, name="timestamps")),
        {"t": np.stack([MS / 1000] * 2), "x": X},
    ],
)
def test_a_frame_has_its_own_clock(signals):
    assert robustness(SPEC, signals) == -0.5
    assert robustness(SPEC, signals, dt=1) == 1


@pytest.mark.parametrize(
    "clock",
    [
        {"dt": timedelta(milliseconds=500)},
        {"dt": pd.Timedelta("500ms")},
        {"dt": np.timedelta64(500, "ms")},
        {"times": DATES},
        {"times": DATES.to_numpy()},
        {"times": MS.astype("timedelta64[ms]")},
        {"times": [datetime(2024, 3, 1) + timedelta(milliseconds=int(ms)) for ms in MS]},
        {"times": EPOCH * 10**9 + 1 + MS * 10**6},
        {"times": EPOCH * 1000 + MS},
    ],
)
def test_durations_and_dates_count_in_seconds(clock):
    assert robustness(SPEC, {"x": X}, **clock) == -0.5


@pytest.mark.parametrize("rate", [10, 30, 100])
def test_float32_drops_no_sample(rate):
    count, step = 10 * rate + 1, np.float32(1 / rate)
    x, times = -np.arange(count + 5), np.arange(count + 5, dtype=np.float32) * step
    summed = np.cumsum(np.full(count + 5, step))
    for clock in step, jnp.float32(step), times, jnp.asarray(times), summed:
        given = {"times" if np.ndim(clock) else "dt": clock}
        assert robustness("G[0,10] x > 0", {"x": x}, **given) == 1 - count
    assert robustness("G[0,100.3] x > 0", {"x": [1, 1, -1]}, times=np.float32([0, 7, 100.3])) == -1


@pytest.mark.parametrize(
    ("spec", "signals", "times", "clock"),
    [
        (SPEC, {"t": MS / 1000, "x": X}, None, 0.5),
        ("G[0,2] t > 0", {"t": MS / 1000 + 1}, None, MS / 1000 + 1),
        ("G x > 0", {"t": np.arange(8) / 2, "x": X}, None, 1),
        (SPEC, {"sample_time": [0.1] * 7, "x": X}, None, 1),
        ("G[0,2500] F[0,100] x > 1", {"x": X}, EPOCH * 1000 + MS, EPOCH * 1000 + MS),
        ("G[0,2] t > 0", frame(t=X), None, 1),
        (SPEC, frame(T=MS), None, 1),
        (SPEC, {"t": 3.0, "x": pd.Series(X)}, None, 1),
        ("G x > 0", frame(t=MS[::-1]), None, 1),
        (SPEC, {"x": X}, MS, MS),
        ("G[0,2500] x > 1", {"x": X}, EPOCH * 1000 + MS, EPOCH * 1000 + MS),
        ("G[0,1e9] x > 1", {"x": X}, EPOCH * 10**9 + 1 + MS * 10**6, MS * 10**6),
    ],
)
def test_the_spec_tells_a_clock_from_a_signal_and_its_unit(spec, signals, times, clock):
    dt, found = clock_of(signals, None, times, parse(spec))
    np.testing.assert_array_equal(found if dt is None else dt, clock)


@pytest.mark.parametrize(
    ("signals", "times", "cause"),
    [
        (frame(timestamp=81_234_567 + MS * 1000), None, "500000 apart.*times="),
        (frame(pd.date_range("2024-03-01", periods=7)), None, "86400 apart.*dt=1"),
        (frame(t=MS[::-1]), None, "must increase"),
        (frame(timestamp=np.float32(EPOCH + MS / 1000)), None, "too coarse"),
        ({}, EPOCH * 1000 + MS[:3], "in that unit or in seconds"),
        (frame(t=MS, time=MS), None, "any of 't', 'time'"),
        (frame(DATES.insert(1, pd.NaT)[:7]), None, "sample 1"),
        ({"x": pd.Series(X, DATES), "y": pd.Series(X, DATES[::-1])}, None, "different times"),
        ({}, EPOCH * 1000 + np.arange(9000), "in that unit or in seconds"),
    ],
)
def test_a_doubtful_clock_is_refused(signals, times, cause):
    with pytest.raises(SpecError, match=cause):
        clock_of(signals, None, times, parse("G[0,2.5] x > y"))


def test_a_frame_with_an_even_clock_has_a_next_sample_in_dense_time():
    assert robustness("next x > 1", frame(DATES), interpolation="linear") == 2
