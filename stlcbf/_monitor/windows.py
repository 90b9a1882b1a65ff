"""Folds over windows of the last axis, by doubling: n log w work, and no n-by-w array.

A smooth Until depends on how its samples are grouped. Every function here groups them alike, as a
binary tree aligned with the window's start, so that all of them give the same value.
"""

from dataclasses import dataclass

from stlcbf._monitor.folds import Fold, Summary
from stlcbf._numerics import Array, namespace


@dataclass(frozen=True)
class Sliding:
    """The windows [i, i + width) for i < count. They may run past the last sample."""

    count: int
    width: int


@dataclass(frozen=True)
class Ragged:
    """The windows [start, stop), as index arrays of the samples' rank. None exceeds `widest`."""

    start: Array
    stop: Array
    widest: int


def fold_windows(fold: Fold, windows: Sliding | Ragged, *samples: Array) -> Array:
    """The fold's value over each window of the samples."""
    summary = fold.lift(*samples)
    length = _length(summary)
    match windows:
        case Sliding(1, width):
            summary = _whole(fold, _part(fold, summary, 0, min(width, length)))
        case Sliding(count, width):
            summary = _slide(fold, summary, count, min(width, length))
        case Ragged(start, stop, widest) if start.shape[-1] == 1:
            xp = namespace(*summary)
            steps = xp.arange(max(1, min(widest, length)))
            index = start + xp.expand_dims(steps, tuple(range(start.ndim - 1)))
            summary = _whole(fold, _pick(fold, summary, index, index < stop))
        case Ragged(start, stop, widest):
            summary = _gather(fold, summary, start, stop, max(1, min(widest, length)))
    return fold.value(summary)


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


def _pick(fold: Fold, summary: Summary, index: Array, wanted: Array) -> Summary:
    """The entries at `index`, with empty summaries where they are not wanted."""
    xp = namespace(*summary)
    index = xp.where(wanted, index, 0)
    return tuple(
        xp.where(wanted, xp.take_along_axis(array, index, axis=-1), empty)
        for array, empty in zip(summary, fold.empty, strict=True)
    )


def _double(fold: Fold, level: Summary, span: int, length: int) -> Summary:
    """From summaries of `span` samples, the first `length` summaries of twice as many."""
    return fold.join(_part(fold, level, 0, length), _part(fold, level, span, length))


def _whole(fold: Fold, summary: Summary) -> Summary:
    if fold.total:
        return fold.total(summary, -1)
    while (length := _length(summary)) > 1:
        even = _part(fold, summary, 0, length + length % 2)
        summary = fold.join(tuple(a[..., ::2] for a in even), tuple(a[..., 1::2] for a in even))
    return summary


def _slide(fold: Fold, level: Summary, count: int, width: int) -> Summary:
    tail = None  # the end of each window: the pieces for the low bits of `width`
    span = 1
    while 2 * span <= width:
        if width & span and not fold.overlaps:
            piece = _part(fold, level, width - width % (2 * span), count)
            tail = fold.join(piece, tail) if tail else piece
        level = _double(fold, level, span, min(_length(level), count + width - 2 * span))
        span *= 2
    if fold.overlaps and span < width:
        tail = _part(fold, level, width - span, count)
    head = _part(fold, level, 0, count)
    return fold.join(head, tail) if tail else head


def _gather(fold: Fold, level: Summary, start: Array, stop: Array, widest: int) -> Summary:
    size = namespace(start, stop).maximum(stop - start, 0)
    tail = _pick(fold, level, stop - 1, size & 1 > 0)
    for bit in range(1, widest.bit_length()):
        span = 1 << bit
        level = _double(fold, level, span // 2, _length(level) - span // 2)
        piece = _pick(fold, level, start + (size & -2 * span), size & span > 0)
        tail = fold.join(piece, tail)
    return tail
