"""A whole bench in lockstep, with every message kept."""

from collections import defaultdict

from hil.config.loading import load_bench, load_scenario
from hil.job_table import job_for
from hil.run.lockstep import Lockstep
from hil.trace.topics import decode, parse_topic


class KeptBench(Lockstep):
    def __init__(self, scenario_name, *overrides, bench=None):
        scenario = load_scenario(scenario_name, overrides)
        super().__init__(scenario, load_bench(bench or job_for(scenario).usual_bench, overrides))
        self.kept = defaultdict(list)
        self.sink = lambda entry: self.kept[entry[0]].append(entry[2:])

    def messages(self, topic):
        return [decode(parse_topic(topic)[1], payload) for _, payload in self.kept[topic]]

    @property
    def outputs_on(self):
        return {name for name, twin in self.twins.items() if twin.outputs_on}

    def run_until(self, time_s):
        """Of the scenario."""
        while not (self.operator.host and self.operator.host.time_s >= time_s):
            assert not self.finished, self.operator.fault
            self.run_for(0.01)
        return self
