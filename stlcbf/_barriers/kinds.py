"""The two kinds of barrier, each with the certificate that it runs."""

from stlcbf._barriers import funnel, progress, rows, tables
from stlcbf._barriers.kernel import BarrierKind
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Itinerary

KINDS = {
    Itinerary: BarrierKind(
        tables.lower, tables.rounded, progress.blank, progress.begin, rows.situate, rows.advance
    ),
    Funnel: BarrierKind(
        funnel.lower, funnel.rounded, funnel.blank, funnel.begin, funnel.situate, funnel.advance
    ),
}
