import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._sweep.lanes import across_rows

TABLE = jnp.arange(12.0).reshape(4, 3)


def medley(x):
    def halved(value):
        return jax.lax.while_loop(lambda v: v[0] > 0.1, lambda v: v / 2, value * TABLE[1])

    index = jnp.argmax(x)
    branches = [lambda: x, lambda: -x[::-1], lambda: jnp.ones(3)]
    return (
        jax.lax.switch(index, branches),
        jax.vmap(halved)(x),
        TABLE[index] + TABLE[jnp.int32(x[0] > 99)] + x[index],
        jax.nn.relu(TABLE @ x)[np.array([[3, 0], [1, 1]])].reshape(4),
        jnp.concatenate([x[None] ** 2, TABLE]) - x[:1, None],
        jax.random.normal(jax.random.key(index), (2,)),
        TABLE[0],
    )


def test_it_is_vmap_over_the_last_axis():
    rows = np.random.default_rng(0).normal(size=(3, 9)).astype(np.float32)
    found, expected = jax.jit(lambda x: (across_rows(medley, x), jax.vmap(medley, -1, -1)(x)))(rows)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, strict=True)
