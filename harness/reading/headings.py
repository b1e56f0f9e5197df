"""What the name of a column, or the label of a row, suggests. Its values must bear that out."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache

_RUN = "replication|replicate|repetition|rep|run|trial|seed|iteration|iter"
_NUMBER = "( ?(id|no|nr|num|number|index|idx))?"


@lru_cache(1024)
def words(name: str) -> str:
    """RunId, run_id and [run id] are all "run id"."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _spelt(pattern: str) -> Callable[[str], bool]:
    compiled = re.compile(pattern)
    return lambda name: bool(compiled.fullmatch(words(name)))


names_systems = _spelt("(system|alternative|design|scenario|policy|treatment|population|variant)s?( ?(id|name))?")
names_values = _spelt("(value|observation|output|response|result|y)s?")
names_metrics = _spelt("(metric|measure|variable|statistic|stat|kpi|indicator|quantity)s?( ?name)?")
names_steps = _spelt(f"(sim |simulation |time ?)?(step|tick|time|t|epoch|generation|clock)s?{_NUMBER}")
names_runs = _spelt(f"({_RUN}){_NUMBER}|(.+ |random|rng)?seed( .+)?")
names_iterations = _spelt(f"iter(ation)?{_NUMBER}")
names_rows = _spelt(f"|unnamed 0( 1)?|level 0|(index|id|row){_NUMBER}")
mentions_seed = _spelt("(.+ |random|rng)?seed( .+)?")
mentions_iteration = _spelt("(.+ )?iteration( .+)?")
# A system may well be called "day" or "run", but hardly any of the second group.
may_count = _spelt(
    f"|unnamed 0( 1)?|level 0|(({_RUN})|(replication|replicate|rep|run|trial|seed)s"
    f"|(index|id|block|stage|row|obs|observation|sample|year|month|week|day|date|period)s?){_NUMBER}"
)
surely_counts = _spelt(
    r"|unnamed 0( 1)?|(random ?|rng ?)?(replication|replicate|repetition|rep|seed|iteration|id)s?"
    r"|.+ (id|no|nr|num|number)"
)
is_one_run = _spelt(rf"({_RUN}|obs|observation|sample){_NUMBER} \d+")  # as rep1 is
is_total = _spelt("(grand )?(total|sum|mean|average|avg|sd|std|stdev|variance)s?")
is_statistic = _spelt(
    r"(\d+ )*(grand |sample |overall )?(total|sum|mean|average|avg|sd|std|variance|(min|max)(imum)?|median|count"
    r"|std? ?(dev|err)\w*|sem?|standard \w+|half ?width|ci( \w+)?|confidence( \w+)*)s?( \d+)*"
)


def family(name: str) -> str:
    """What rep1 and rep12 have in common."""
    return re.sub(r"\d+", "0", words(name))
