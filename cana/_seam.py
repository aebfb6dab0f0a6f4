"""All that `pipeline` may use of `cana` beside its public names. import-linter holds it to that.

None of this is public. Before adding a name, ask whether the code that wants it belongs in `cana`.
"""

# Settings, which a sweep checks before it starts.
from cana._algorithms.registry import NEWER, SETTINGS, make_algorithm
from cana._algorithms.settings import CanaSettings, ExactSettings, SearchSettings
from cana._algorithms.unit_prices import unit_prices
from cana._model.errors import unknown_name
from cana._scenarios.distributions import is_distribution
from cana._scenarios.scenario import SCENARIOS, Scenario
from cana._scenarios.trial import check_rate, resources_of

# isort: split
# Users' files and code, and text for the screen.
from cana._api.display import PALETTE, html_of, printable, show_in_notebooks
from cana._api.generators import own_generator
from cana._api.layout import layout_of
from cana._formats.readers.topohub import catalogue
from cana._formats.reading import read_file, require_used
from cana._formats.syntax.text import is_ambiguous, parse_number
from cana._formats.syntax.yaml_text import load_yaml
from cana._model.aliases import canonical, plain
from cana._plugins.metrics import check_metric_names
from cana._plugins.shipping.data import Data, read_data
from cana._plugins.shipping.file_access import FileUse, relative_path
from cana._plugins.shipping.loader import PluginLoader
from cana._plugins.shipping.plugin import TARGET, KeptReader, Plugin, PluginReader
from cana._plugins.shipping.source import IN_MEMORY, Module, Source, split_target
from cana._plugins.shipping.syntax import module_digest, tree_digest
from cana._plugins.signature import Kind, named
from cana._scenarios.generated import Generators, TrialGenerator
from cana._scenarios.graphs import exported_files
from cana._scenarios.inputs import (
    FileInputs,
    InputReader,
    Sample,
    as_file,
    read_large_trace,
    short_name,
)

# isort: split
# Running a trial, and playing a stored one again.
from cana._api.hindsight import bound_of
from cana._api.trials import load, own_values, run_trial
from cana._hindsight.problem import check_rules
from cana._model.jit.policy import Missing, on_compiling, postponing
from cana._simulation import COUNTS, METRICS, counts_of, metrics_of
from cana._simulation.forecast import HIGHS_SECONDS, SAMPLE_BUDGET, proof_seconds
from cana._simulation.metrics import SECONDS, SHARE, Metric, uninformative
from cana._simulation.refusals import Obstacle
from cana._simulation.replay import Change, Stored, replay, time_again
from cana._simulation.time_series import TimeSeries, time_series_of
from cana._simulation.warm_up import CompiledParts
from cana._solvers.search.portfolio import LARGE

# isort: split
# The arrays that a sweep stores.
from cana._model.embedding import Algorithm, Embedding, Embeddings, Outcome
from cana._model.failures import Failure
from cana._model.further import Attributes, Columns, check_request_terms, columns_of, row_of
from cana._model.graphs import OWN_ATTRIBUTES
from cana._model.ids import ids_as_text, ids_from_text
from cana._model.network import Floats, Ints, make_substrate
from cana._model.resizing import resizings_from
from cana._model.side_constraints import Chain, SideConstraints
from cana._model.trial import GOALS, AllowedHosts, Schedule, Trial, Workload
from cana._simulation import Records
from cana._simulation.log import CHANGES, PLACEMENTS, Cause, Log
