"""`stlcbf check` on logs as robots and tools write them, from files and from streams."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from stlcbf._cli import follow, main

SPEC = "G[0,2.5] x > 1"
X = 3, 3, 2, 2, 0.5, 3, 3
EPOCH = 1_700_000_000


def log(header, time):
    """The samples are half a second apart. `time` writes a row's clock, from its milliseconds."""
    return f"{header},x\n" + "".join(f"{time(500 * k)},{x}\n" for k, x in enumerate(X))


LOGS = [
    log("%time", lambda ms: EPOCH * 10**9 + 123 + ms * 10**6),
    log("%time,field.header.seq,field.header.stamp", lambda ms: f"{ms * 10**6},1,0"),
    log("timestamp", lambda ms: EPOCH * 1000 + ms),
    log("timestamp", lambda ms: f"{EPOCH * 1e6 + ms * 1e3:.15e}"),
    log("#timestamp [ns]", lambda ms: 5 + ms * 10**6),
    log("Time (msec)", lambda ms: ms),
    log("t (usec)", lambda ms: ms * 1000),
    log("Time [min]", lambda ms: f"{ms / 60_000:.6f}"),
    log("time_s", lambda ms: ms / 1000),
    log("time_boot_ms", lambda ms: 81_234 + ms),
    log("TimeUS", lambda ms: 81_234_567 + ms * 1000),
    log("Time", lambda ms: f"{ms / 1000:g} sec"),
    log("tout", lambda ms: ms / 1000),
    log("__time,/odom/header/stamp", lambda ms: f"{EPOCH + 0.1 + ms / 1000:.9f},0"),
    log("sec,nanosec", lambda ms: f"{EPOCH + ms // 1000},{ms % 1000 * 10**6}"),
    log("header.stamp.secs,header.stamp.nsecs", lambda ms: f"{ms // 1000},{ms % 1000 * 10**6}"),
    log("time_s,time_ms", lambda ms: f"{ms // 1000},{ms}"),
    log("time", lambda ms: f"9:00:{ms / 1000:04.1f}"),
    log("", lambda ms: f"0 days 00:00:{ms / 1000:09.6f}"),
    log("", lambda ms: f"2024-03-01 10:00:{ms / 1000:06.3f}+01:00"),
    log(
        "Date,Time",
        lambda ms: (
            f"2024-03-0{1 + (ms > 0)},{f'0:00:{ms / 1000 - 0.5:04.1f}' if ms else '23:59:59.5'}"
        ),
    ),
    log("time", lambda ms: f"{45352.5 + ms / 86_400_000:.10f}"),
    log("time,x0", lambda ms: f"{ms},0").replace("x\n", "x\n# ms,m,m\n"),
    log("t", lambda ms: ms / 1000).replace("\n1.0,", "\n# so far, so good\n1.0,"),
    log("time", lambda ms: f"{45352.5 + (ms + 7) / 86_400_000:.10f}"),
    log("time,x0\nms", lambda ms: f"{ms},0").replace("x0\nms,x", "x0,x\nms,m,m"),
]


@pytest.fixture
def check(cli, monkeypatch):
    def run(spec, text, *words, batch=None):
        """From a file, or from a stream whose lines arrive so many at a time."""
        if batch is None:
            Path("log.csv").write_text(text)
            return cli("check", spec, "log.csv", *words)
        lines = text.splitlines()
        batches = [lines[at : at + batch] for at in range(0, len(lines), batch)]
        monkeypatch.setattr(follow, "arriving_lines", lambda: iter(batches))
        return cli("check", spec, "-", *words)

    return run


@pytest.mark.parametrize("text", LOGS, ids=lambda text: text[:40])
def test_every_clock_gives_the_violation(check, text):
    for batch, samples in (None, 7), (1, 5), (99, 5):
        report = check(SPEC, text, "--json", batch=batch).json
        assert (report["robustness"], report["index"], report["samples"]) == (-0.5, 4, samples)
    assert check("F[2.5,2.5] x > 2 & G (t < 1.9 -> x > 1) & F (t > 2.9)", text).status == 0


@pytest.mark.parametrize("batch", [None, 1, 99])
@pytest.mark.parametrize("boot", [0, 81_234_567, 1_500_000_000])  # the last looks like a date
def test_an_unknown_unit_is_refused_with_its_cure(check, boot, batch):
    text = log("timestamp", lambda ms: boot + ms * 1000)
    for spec in SPEC, "G (t <= 2.5 -> x > 1)":
        refused = check(spec, text, batch=batch)
        assert (refused.status, "--time-unit" in refused.err) == (2, True)
        assert check(spec, text, "--time-unit", "usec", batch=batch).status == 1


@pytest.mark.parametrize(
    ("spec", "text", "cause"),
    [
        ("F[0,1] x < 1", log("timestamp", lambda ms: "1.7E+12"), "too coarse"),
        ("G F[0,0.5] x > 1", log("time", lambda ms: f"9:00:0{ms // 1000}"), "too coarse"),
        (SPEC, log("%time,field.y", lambda ms: f"{ms and EPOCH * 10**9 + ms * 10**6},0"), "jumps"),
        (SPEC, log("Time [10 s]", lambda ms: ms / 10_000), "factor"),
        ("G (t <= 2.5 -> x > 1)", log("time", lambda ms: ms), "reads t"),
        ("G x[t-1] - x < 1", log("time", lambda ms: ms), "500 apart"),
        (
            "G (x > 2 -> G[0,30] x > 1)",
            "timestamp,x\n" + "".join(f"{10 * k},{3 - k / 100}\n" for k in range(400)),
            "span only 30",
        ),
    ],
    ids=range(7),
)
def test_a_clock_that_cannot_place_the_windows_is_refused(check, spec, text, cause):
    for batch in None, 2:
        assert cause in check(spec, text, "--truncate", batch=batch).err


def test_few_samples_of_a_long_log_cast_doubt_on_the_unit(check):
    text = "time,x\n" + "".join(f"{10 * k},{-1 if k == 300 else 1}\n" for k in range(400))
    for batch in None, 50:
        assert "--time-unit" in check("G[0,30] x > 0", text, batch=batch).err
    meant = check("G[0,30] x > 0", text, "--time-unit", "s")
    assert meant.status == 0
    assert "judged only the start of the log: the first 30 of 3990" in meant.out
    assert "note: 'time' is taken to be in" in check("G[0,3000] x > 0", text).out


@pytest.mark.parametrize(
    ("name", "step", "spec"),
    [("t", 1, "F[0,1] x > 0"), ("timestamp", 60, "G[0,120] x > 0"), ("t", 500, "G[0,1000] x > 0")],
)
def test_a_clock_in_the_windows_own_unit_is_taken_as_it_is(check, name, step, spec):
    assert check(spec, f"{name},x\n0,1\n{step},1\n{2 * step},1\n").status == 0


def test_an_inferred_unit_is_reported(check):
    assert "inferred from its size to be in milliseconds" in check(SPEC, LOGS[2]).out
    report = check(SPEC, LOGS[2], "--json").json
    assert (report["time_unit"], report["time_unit_inferred"]) == ("ms", True)
    assert (report["time"], report["timestamp"]) == (2, "1700000002000")
    assert "milliseconds" in check("G[0,2500] x > 1", LOGS[2]).err
    assert check("G[0,2500] x > 1", LOGS[2], "--time-unit", "s").status == 1


def test_the_clock_can_be_chosen(check):
    text = log(",t,time,Zeit", lambda ms: f"{ms / 1000},{ms},{ms},{ms}")
    assert "--time" in check(SPEC, text).err
    assert check(SPEC, text, "--time", "1").status == 1
    assert check(SPEC, text, "--time", "zeit", "--time-unit", "ms").status == 1
    assert "one of ns, us" in check(SPEC, text, "--time-unit", "weeks").err
    assert "could be the time or" in check("G t < 9", "time,T\n0,20\n").err


@pytest.mark.parametrize("seed", range(12))
def test_a_change_of_time_unit_or_origin_changes_no_verdict(check, seed):
    random = np.random.default_rng(seed)
    steps = random.integers(1, 4, 30) if seed % 2 else np.ones(30, int)
    tenths, x = np.cumsum(steps) - steps[0], random.integers(-9, 30, 30)
    a, b, c = np.sort(random.integers(0, 12, 3)) / 10
    spec = random.choice(
        [f"G[{a},{b}] F[0,{c}] x > 9", f"x > -5 U[{a},{c}] x > 20", f"F[{b},{c}] (x > 0 & t > {b})"]
    )
    results = set()
    for name, per_tenth, origin in [
        ("time", 0.1, 0),
        ("time", 0.1, EPOCH + 0.3),
        ("time [ms]", 100, int(random.integers(10**6))),
        ("timestamp", 100.0, EPOCH * 1e3 + 0.7),
        ("TimeUS", 10**5, int(random.integers(10**10))),
        ("%time", 10**8, EPOCH * 10**9 + int(random.integers(10**9))),
        ("time (h)", 1 / 36_000, 7),
    ]:
        rows = "".join(f"{origin + k * per_tenth},{v}\n" for k, v in zip(tenths, x, strict=True))
        report = check(spec, f"{name},x\n{rows}", "--json").json
        results.add((report["satisfied"], report["robustness"], report["index"]))
    assert len(results) == 1


@pytest.mark.parametrize("rows", ["1,-2\n1,5", "1,5\n1,-2", "1,5\n1,\n1,-2"])
def test_no_value_at_a_repeated_time_is_dropped(check, rows):
    text = f"t,x\n0,5\n0,5\n{rows}\n2,5\n"
    for batch in None, 1, 99:
        assert check("G[0,1] x > 0", text, "--json", batch=batch).json["robustness"] == -2
    assert "no one way" in check("G[0,1] x > 0", text, "--interpolation", "hold").err


def test_signals_at_different_rates_are_held_on_request(check):
    text = "t,x,y\n0,5,\n0.1,,1\n1,3,\n1,,2\n1.5,,4\n2,9,\n3,,1\n"
    assert "--hold" in check("G x > y", text).err
    for batch in None, 1, 99:
        report = check("G x > y", text, "--hold", "--json", batch=batch).json
        assert (report["robustness"], report["line"]) == (-1, 6)
    assert check("x > y U[0.9,1] y > 1", text, "--hold", batch=1).status == 0
    assert "starts on line 3" in check("G x > y", text, "--hold").out
    assert "not with the rows above" in check("G x > y", "t,x,y\n0,0,\n1,5,1\n", "--hold").err


def test_a_failed_response_says_when_it_was_asked_for_and_how_near_it_came(check):
    text = "t,req,y\n0,true,0\n1,false,5\n2,true,1\n3,false,4\n4,false,2\n5,false,9\n"
    spec = "G (req -> F[0,2] y >= 5)"
    assert check(spec, text).out.splitlines()[3:5] == [
        "    first unanswered: req held at t = 2 (line 4), with req = 1",
        "    then y >= 5 came nearest at t = 3 (line 5): robustness -1, with y = 4",
    ]
    failure = check(spec.replace("req", "req >= 1"), text, "--json").json["failures"][0]
    assert (failure["trigger"]["time"], failure["nearest"]["robustness"]) == (2, -1)
    assert "did not follow in time" in check("G (y > 3 -> F[0,0.5] req)", text + "5.5,no,0").out
    assert "Did you mean 'goal'" in check("F gaol", text, "--define", "goal=y > 1").err


def test_interpolation_decides_between_samples(check):
    text = "t,x\n10,-1\n11,3\n"
    report = check("F[0,0.5] x > 0", text, "--interpolation", "linear", "--json").json
    assert (report["robustness"], report["time"], report["values"]) == (1, 10.5, {"x": 1})
    assert check("F[0,0.5] x > 0", text, "--interpolation", "hold").status == 1
    assert "b = 0\n" in check("G[0.5,1] b", "t,b\n0,0\n1,1\n", "--interpolation", "linear").out
    spec = "G !(0.4 <= x <= 0.6)"
    stream = check(spec, text + "12,3\n", "--interpolation", "linear", "--json", batch=9).json
    assert (stream["robustness"], stream["samples"]) == (pytest.approx(-0.1), 2)


@pytest.mark.parametrize("batch", [1, 2, 3, 99])
def test_a_stream_stops_at_one_row_however_it_arrives(check, batch):
    text = 'Run 7\n\nt,x,note\n0,1,"a\nb"\n0.5,1,\n\n1,2,\n1.1,-1,\n2,9,\n3,oops,\n'
    for spec, status, line in ("G[0,1.2] x > 0", 1, 9), ("F x > 1", 0, 8):
        result = check(spec, text, batch=batch)
        assert (result.status, f"certain at line {line}," in result.out) == (status, True)
    assert "line 11" in check("G x > -5", text, batch=batch).err
    clean = text.replace("oops", "4")
    for spec in "G x > -5", "G[0,9] x > -5", "F x > 9":
        assert check(spec, clean, batch=batch) == check(spec, clean)


def test_a_stream_lists_only_the_parts_that_have_failed(check):
    report = check("F[0,9] x > 5 & G x > 0", "t,x\n0,1\n1,-1\n", "--json", batch=1).json
    assert [failure["spec"] for failure in report["failures"]] == ["G x > 0"]
    assert (report["robustness"], report["line"]) == (-1, 3)


def test_a_verdict_comes_while_the_pipe_is_open(cli, monkeypatch):
    reading, writing = os.pipe()
    with open(reading) as source, open(writing, "wb", 0) as pipe:
        monkeypatch.setattr(sys, "stdin", source)
        pipe.write(b"t,x\r\n0,1\r\n1,-1\r\n2,")
        assert cli("check", "G x > 0", "-").status == 1
    for text, status in ("", 2), ("t,x\n", 2), ("t,x\n0,1\n1,-1", 1):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text))
        assert cli("check", "G x > 0", "-").status == status


def test_a_file_of_several_requirements_says_which_are_not_judged(tmp_path, capsys):
    spec, log = tmp_path / "tank.stl", tmp_path / "log.csv"
    spec.write_text("param top = 2\nlow := alw (x[t] < top)\nwet := alw (x[t] > 0)\n")
    log.write_text("t,x\n0,1\n1,3\n")
    assert main(["check", str(spec), str(log)]) == 0
    assert "not 'low'; see --formula" in capsys.readouterr().err
    assert main(["check", str(spec), str(log), "--formula", "low"]) == 1
    assert main(["check", str(spec), str(log), "--formula", "low", "--define", "top=4"]) == 0
    assert main(["check", str(spec), str(log), "--formula", "lwo"]) == 2
