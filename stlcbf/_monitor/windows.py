"""Folds over windows of the last axis, by doubling: n log w work, and no n-by-w array.

A smooth Until depends on how its samples are grouped. Every function here groups them alike, as a
binary tree aligned with the window's start, so that all of them give the same value.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from stlcbf._monitor.folds import Fold, Summary
from stlcbf._numerics import Array, namespace


def sliding(fold: Fold, summary: Summary, count: int, width: int) -> Summary:
    """Folds the windows [i, i + width) for i < count. They may run past the last sample."""
    width = min(width, _length(summary))
    if count == 1:
        return _whole(fold, _part(fold, summary, 0, width))
    if fold.overlaps:
        return _slide_overlapping(fold, summary, count, width)

    def piece(level: Summary, span: Array) -> Summary:
        pieces = _shifted(fold, level, width & -2 * span, count, width)
        return _where(fold, width & span > 0, pieces)

    return _assemble(fold, summary, width, piece, sizes=width)


def ragged(fold: Fold, summary: Summary, start: Array, stop: Array, widest: int) -> Summary:
    """Folds the windows [start, stop), index arrays of the samples' rank. None exceeds `widest`."""
    xp, widest = namespace(*summary), max(1, min(widest, _length(summary)))
    if start.shape[-1] == 1:
        index = start + xp.expand_dims(xp.arange(widest), tuple(range(start.ndim - 1)))
        return _whole(fold, _pick(fold, summary, index, index < stop))
    sizes = xp.maximum(stop - start, 0)

    def piece(level: Summary, span: Array) -> Summary:
        return _pick(fold, level, start + (sizes & -2 * span), sizes & span > 0)

    return _assemble(fold, summary, widest, piece, sizes)


def _length(summary: Summary) -> int:
    return summary[0].shape[-1]


def _part(fold: Fold, summary: Summary, start: int, length: int) -> Summary:
    """A slice, with empty summaries where it runs past the end."""
    parts = []
    for array, empty in zip(summary, fold.empty, strict=True):
        part = array[..., start : start + length]
        if missing := length - part.shape[-1]:
            xp = namespace(part)
            padding = xp.full((*part.shape[:-1], missing), empty, part.dtype)
            part = xp.concatenate([part, padding], axis=-1)
        parts.append(part)
    return tuple(parts)


def _shifted(fold: Fold, summary: Summary, start: Array, length: int, furthest: int) -> Summary:
    """Like `_part`, for a start that may be traced and is at most `furthest`."""
    if isinstance(start, int):
        return _part(fold, summary, start, length)
    padded = _part(fold, summary, 0, furthest + length)
    return tuple(jax.lax.dynamic_slice_in_dim(array, start, length, axis=-1) for array in padded)


def _where(fold: Fold, wanted: Array, summary: Summary) -> Summary:
    """The summary where it is wanted, and the empty one elsewhere."""
    xp = namespace(*summary)
    return tuple(xp.where(wanted, a, empty) for a, empty in zip(summary, fold.empty, strict=True))


def _pick(fold: Fold, summary: Summary, index: Array, wanted: Array) -> Summary:
    """The entries at `index`, with empty summaries where they are not wanted."""
    xp = namespace(*summary)

    def take(array: Array) -> Array:
        if len(index) == 1:  # one index for all rows, which is several times faster
            return xp.take(array, index.ravel(), axis=-1, mode="clip")
        return xp.take_along_axis(array, xp.where(wanted, index, 0), axis=-1)

    return _where(fold, wanted, tuple(map(take, summary)))


def _whole(fold: Fold, summary: Summary) -> Summary:
    if fold.total:
        return fold.total(summary, -1)
    while (length := _length(summary)) > 1:
        even = _part(fold, summary, 0, length + length % 2)
        summary = fold.join(tuple(a[..., ::2] for a in even), tuple(a[..., 1::2] for a in even))
    return summary


def _slide_overlapping(fold: Fold, level: Summary, count: int, width: int) -> Summary:
    """Two stretches of a power of two cover any window, if they may overlap."""
    span = 1
    while span < width:
        step = min(span, width - span)
        span += step
        length = min(_length(level), count + width - span)
        level = fold.join(_part(fold, level, 0, length), _part(fold, level, step, length))
    return _part(fold, level, 0, count)


def _assemble(
    fold: Fold,
    level: Summary,
    widest: int,
    piece: Callable[[Summary, Array], Summary],
    sizes: Array,
) -> Summary:
    """Joins each window from its end backwards, one piece for each set bit of its size.

    `piece(level, span)` picks those pieces from `level`, the summaries of `span` samples each.
    """
    xp = namespace(*level)
    level = tuple(xp.broadcast_arrays(*level))
    tail = piece(level, 1)

    def double(level: Summary, span: Array) -> Summary:
        return fold.join(level, _shifted(fold, level, span // 2, _length(level), widest))

    if xp is np:
        bits = int(np.bitwise_or.reduce(sizes, axis=None))
        for span in (1 << bit for bit in range(1, bits.bit_length())):
            level = double(level, span)
            tail = fold.join(piece(level, span), tail) if bits & span else tail
        return tail

    # A loop compiles once for all levels, and the checkpoint keeps only its carry for the gradient.
    @partial(jax.checkpoint, prevent_cse=False)
    def step(carry: tuple[Summary, Summary], span: Array) -> tuple[tuple[Summary, Summary], None]:
        level = double(carry[0], span)
        return (level, fold.join(piece(level, span), carry[1])), None

    spans = 1 << np.arange(1, widest.bit_length())
    return jax.lax.scan(step, (level, tail), spans)[0][1] if spans.size else tail
