import numpy as np
import pytest

from stlcbf import SpecError
from stlcbf._files.trace import even_step, read_trace

STEPS = np.arange(1000)


@pytest.fixture
def read(tmp_path):
    def read(text, names=("x",), **options):
        (tmp_path / "a.csv").write_text(text)
        return read_trace(tmp_path / "a.csv", names, **options)

    return read


def with_times(*times):
    return "time;x\n" + "".join(f"{time};1\n" for time in times)


@pytest.mark.parametrize(
    ("times", "step"),
    [
        (STEPS * 0.1, 0.1),
        (np.cumsum(np.full(100_000, 0.1)), 0.1),
        ((STEPS * 0.1).astype(np.float32).astype(float), 0.1),
        (1.7e9 + STEPS * 0.001, 0.001),
        (1.7e9 + STEPS[:31] / 30, 1 / 30),
        (STEPS * 1e-9 - 5e-8, 1e-9),
        (STEPS * 0.1 + 1e-3 * (STEPS == 7), None),
        (np.delete(STEPS, 500) * 0.1, None),
        (STEPS[:1], None),
    ],
)
def test_float_noise_is_even_and_jitter_is_not(times, step):
    assert even_step(times) == step


@pytest.mark.parametrize(
    ("cells", "times", "dt"),
    [
        (["10", "10,5", "11"], [10, 10.5, 11], 0.5),
        ([0, 1, 3], [0, 1, 3], None),
        (["2024-02-29T23:59:59.5", "2024-03-01 00:00:00"], [0, 0.5], 0.5),
        (["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00"], [0, 1], 1),
        (["2024/03/01 10:00:00 UTC", "2024/03/01 10:00:02Z"], [0, 2], 2),
        (["09:59:59", "10:00:01"], [0, 2], 2),
        (["45352,0", "45352,1"], [45352, 45352.1], 0.1),
    ],
)
def test_time_columns(read, cells, times, dt):
    trace = read(with_times(*cells))
    assert (trace.times.tolist(), trace.dt) == (times, dt)


def test_dt_outranks_the_column_and_the_default_does_not(read):
    assert read("t,x\n?,1\n?,2\n", dt=0.5).times.tolist() == [0, 0.5]
    assert read("t,x\n0,1\n2,2\n", default_dt=0.5).dt == 2
    assert read("x\n1\n2\n", default_dt=0.5).dt == 0.5


def test_a_temperature_is_not_the_time(read):
    assert read("T,Time (s),x\n20,0,1\n25,2,1\n").dt == 2
    assert read("T,x\n0,1\n2,1\n").dt == 2
    with pytest.raises(SpecError, match="no time column"):
        read("T,x\n20,1\n25,1\n", ["T"])


def test_the_spec_can_read_the_time(read):
    assert read("t,x\n3,1\n4,1\n", ["t"]).signals["t"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\n1\n", "no time column.*--dt"),
        ("t,time,x\n0,0,1\n", "any of 't', 'time'"),
        ("time (ms),x\n0,1\n", "not in seconds"),
        (with_times(0, 1, 1), "line 4.*not later than '1' on line 3"),
        (with_times(0, "", 2), "line 3.*not a time"),
        (with_times("01/03/2024 10:00"), "line 2.*year first"),
        (with_times("1 Mar 2024"), "line 2.*year first"),
        (with_times("s", "2024-03-01"), "line 2.*row of units"),
        (with_times("2024-03-01T10:00Z", "2024-03-01T11:00"), "line 3.*time zone"),
        (with_times(45352.4166666667, 45352.4166782407), "counts days"),
    ],
)
def test_faults_name_their_cause(read, text, cause):
    with pytest.raises(SpecError, match=cause):
        read(text)
