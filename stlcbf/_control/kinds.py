"""The functions that run each kind of certificate."""

from stlcbf._barriers import funnel, funnel_tables, progress, rows, tables
from stlcbf._barriers.kernel import BarrierKind
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Itinerary, Tracked
from stlcbf._control import twin
from stlcbf._control.step import step

_ITINERARY = BarrierKind(
    tables.lower,
    tables.rounded,
    progress.blank,
    progress.begin,
    progress.wind,
    rows.situate,
    step,
    rows.advance,
)

KINDS = {
    Itinerary: _ITINERARY,
    Tracked: _ITINERARY._replace(lower=twin.lower, begin=twin.begin, step=twin.follow),
    Funnel: BarrierKind(
        funnel_tables.lower,
        funnel_tables.rounded,
        funnel.blank,
        funnel.begin,
        funnel.wind,
        funnel.situate,
        step,
        funnel.advance,
    ),
}
