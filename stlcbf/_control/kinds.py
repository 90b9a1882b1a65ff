"""The functions that run each kind of certificate."""

from stlcbf._barriers import progress, rows, tables
from stlcbf._barriers.kernel import BarrierKind
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Itinerary, Tracked
from stlcbf._certificate.party import Team
from stlcbf._control import team, twin
from stlcbf._control.step import step

_ITINERARY = BarrierKind(
    tables.lower,
    tables.rounded,
    tables.for_sweeps,
    progress.keeps_time,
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
    Funnel: team.FUNNEL,
    Team: team.FUNNEL._replace(
        lower=team.lower,
        begin=team.begin,
        step=team.team_step,
        advance=team.advance,
    ),
}
