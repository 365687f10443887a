"""What is wrong with a file's alerts, short of making it invalid."""

from collections.abc import Iterator

from services.alerts.channels import channels, problem_with
from services.alerts.rules import watched
from streams.plant.model import Plant
from streams.plant.stack import Stack


def alert_advice(plant: Plant) -> Iterator[str]:
    """For `potline check` and for start-up. It reads this process's environment, and sends nothing."""
    yield from filter(None, map(problem_with, channels(plant)))
    if plant.site.url is None and channels(plant):
        yield "[plant] has no url, so a message may lack its link: give the address at which people reach the console"
    for number, rule in enumerate(plant.alert, 1):
        place = f"[[alert]] number {number}"
        if rule.kind == "forecast-over-budget" and plant.site.budget_co2e_t is None and rule.notify:
            yield f"{place} cannot fire: give budget_co2e_t under [plant]"
        if rule.kind == "stack-limit" and rule.measure != "co2e":
            stacks = [source for source in watched(rule, plant) if isinstance(source, Stack)]
            if stacks and not any(rule.measure in stack.parameters for stack in stacks):
                yield f"{place} cannot fire: none of its stacks has {rule.measure.upper()} among its gases"
