import numpy as np
import pytest

from stlcbf import SpecError
from stlcbf._files.log import LogOptions, read_trace
from stlcbf._monitor.clocks.timebase import even_step

STEPS = np.arange(1000)


@pytest.fixture
def read(tmp_path):
    def read(text, names=("x",), **options):
        (tmp_path / "a.csv").write_text(text)
        return read_trace(tmp_path / "a.csv", names, LogOptions(**options))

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
        (["45352,0001", "45352,0002"], [45352.0001, 45352.0002], 0.0001),
        ([45352.4166666667, 45352.4166782407], [0, 1], 1),
        (["2024-03-01", "2024-03-02", "Total"], [0, 86_400], 86_400),
        (["12/03/2024 10:00", "13/03/2024 10:00"], [0, 86_400], 86_400),
        (["3/12/2024 11:59:59 PM", "3/13/2024 12:00:01 AM"], [0, 2], 2),
        (["01.02.2024 9:00:00", "01.02.2024 9:00:03"], [0, 3], 3),
        (["29-Feb-2024 23:59:59", "Mar 1, 2024 00:00:00"], [0, 1], 1),
        (["-1 days +23:59:59.5", "0 days", "1 day, 0:00:00"], [0, 0.5, 86_400.5], None),
        (["500 ms", "1,5 s", "1 min"], [0, 1, 59.5], None),
        ([1_700_000_000_000_000_001 + k for k in (0, 100, 210)], [0, 1e-7, 2.1e-7], None),
        ([f"2024-03-01T10:00:00.{k:09}Z" for k in (1, 3, 8)], [0, 2e-9, 7e-9], None),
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
    assert read("T,time_s,x\n20,0,1\n25,2,1\n").dt == 2
    assert read("T,x\n0,1\n2,1\n").dt == 2
    with pytest.raises(SpecError, match="no time column"):
        read("T,x\n20,1\n25,1\n", ["T"])


def test_a_scaled_unit_is_not_taken_for_the_unit(read):
    assert read("time [10 ms],x\n0,1\n").base.unit is None


def test_the_spec_can_read_the_time(read):
    assert read("t,x\n3,1\n4,1\n", ["t"]).signals["t"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\n1\n", "no time column.*--dt"),
        ("t,time,x\n0,0,1\n", "any of 't', 'time'"),
        (",x\n0,1\n1,1\n", "no time column.*--time"),
        ("t[0],x\n1,1\n", "no time column"),
        ("solve_time,x\n1,1\n", "no time column"),
        (with_times(0, 2, 1), "line 4.*earlier than '2' on line 3"),
        (with_times(0, "", 2), "line 3.*not a time"),
        (with_times("01/03/2024 10:00", "02/03/2024 10:00"), "line 3.*year first"),
        (with_times("9:00", "9:01"), "line 2.*known form"),
        (with_times("1,500 ms"), "line 2.*known form"),
        (with_times("?", 1), "line 2.*not a number"),
        (with_times("2024-03-01T10:00Z", "2024-03-01T11:00"), "line 3.*time zone"),
    ],
)
def test_faults_name_their_cause(read, text, cause):
    with pytest.raises(SpecError, match=cause):
        read(text)
