"""`stlcbf check SPEC -`: follows standard input until the verdict is certain."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from stlcbf._cli.finding import Finding
from stlcbf._errors import SpecError, Unsettled
from stlcbf._files.header import find_header, require_few_lines
from stlcbf._files.log import Log, LogOptions, open_log
from stlcbf._files.stream import STANDARD_INPUT, arriving_lines
from stlcbf._files.trace import Trace
from stlcbf._monitor.clocks.timebase import could_be_finer
from stlcbf._syntax.nodes import And


@dataclass
class Follower:
    """`judge` takes a trace, and whether more may follow. `log` has left the verdict open."""

    names: Sequence[str]
    options: LogOptions
    judge: Callable[[Trace, bool], Finding]
    lines: list[str] = field(default_factory=list)
    log: Log | None = None

    def finding(self) -> Finding:
        """On the fewest rows that make the verdict certain, or else on all of them."""
        for batch in arriving_lines():
            start = len(self.lines)
            self.lines += batch
            require_few_lines(STANDARD_INPUT, len(self.lines))
            if found := self._take(range(start + 1, len(self.lines) + 1)):
                return found
        return self.judge(self._read(len(self.lines), is_whole=True).trace(), False)

    def _take(self, stops: range) -> Finding | None:
        """Judges new lines at once, and searches among them only if that ends the wait."""
        try:
            log = self._read(stops[-1])
            if not self._certain(log, stops[-1]):
                self.log = log
                return None
        except SpecError as error:
            # The verdict may come before the faulty row.
            sound = stops[: bisect_left(stops, True, key=self._is_faulty)]
            found = self._earliest(sound)
            if found or isinstance(error, Unsettled):
                return found
            raise
        return self._earliest(stops)

    def _earliest(self, stops: range) -> Finding | None:
        def certain(stop: int) -> Finding | None:
            with suppress(SpecError):  # too few rows to read
                log = self._read(stop)
                if found := self._certain(log, stop):
                    return found
                self.log = log  # so that the search reads no line many times
            return None

        at = bisect_left(stops, True, key=lambda stop: certain(stop) is not None)
        return certain(stops[at]) if at < len(stops) else None

    def _is_faulty(self, stop: int) -> bool:
        try:
            self._certain(self._read(stop), stop)
        except SpecError as error:
            return not isinstance(error, Unsettled)
        return False

    def _certain(self, log: Log, stop: int) -> Finding | None:
        """The finding on the lines up to `stop`, if no later row could change it."""
        trace = log.trace()
        is_sparse = self.options.hold and trace.clock is not None
        if trace.repeats or is_sparse or self._repeats_next(log, stop):
            # The last time may have more rows to come.
            if trace.times[0] == trace.times[-1]:
                return None
            trace = trace.rows(trace.times < trace.times[-1])
        finding = self.judge(trace, True)
        verdict = finding.so_far
        if verdict is False and self.options.hold and not trace.completed():
            return None  # a signal is yet to start
        # Only a long log would show that this clock counts milliseconds.
        if verdict and trace.clock and could_be_finer(trace.base, trace.clock, finding.formula):
            return None
        if verdict is False and (failed := [part.formula for part in finding.failures]):
            # Parts that are still open have no robustness to report.
            return replace(finding, formula=And(tuple(failed)) if failed[1:] else failed[0])
        return None if verdict is None else finding

    def _repeats_next(self, log: Log, stop: int) -> bool:
        """Whether a line after `stop` has arrived, and repeats the last time."""
        with suppress(SpecError):
            return stop < len(self.lines) and log.extended(stop + 1).trace().repeats > 0
        return False

    def _read(self, stop: int, is_whole: bool = False) -> Log:
        log = self.log
        if log is None:
            wanted = self.options.header_names(self.names)
            header = find_header(STANDARD_INPUT, self.lines[:stop], wanted, is_whole)
            log = open_log(replace(header, lines=self.lines), self.names, self.options)
        return log.extended(stop)
