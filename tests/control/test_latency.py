import jax

from stlcbf._control.latency import hints_apply


def test_a_release_without_the_hints_is_reported_once(monkeypatch, caplog):
    monkeypatch.setattr(jax, "__version_info__", (9, 0, 0))
    monkeypatch.setattr(jax, "__version__", "9.0.0")
    assert not hints_apply() and not hints_apply()
    assert caplog.text.count("JAX 9.0.0") == 1
