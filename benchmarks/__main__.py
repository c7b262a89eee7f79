"""Run the named studies, or all of them, and print their tables as Markdown."""

import argparse
import warnings

from benchmarks import (
    category_accuracy,
    category_speed,
    family_accuracy,
    family_speed,
    gate,
    inference,
    input_speed,
    linear_accuracy,
    linear_speed,
    logistic_accuracy,
    logistic_papers,
    logistic_posterior,
    logistic_speed,
    mixture_accuracy,
    mixture_speed,
    network_accuracy,
    network_speed,
    nightly,
    platform_speed,
    scale,
    scan_cost,
    stores,
    tuning_speed,
    unkind,
)
from benchmarks.harness import CACHE

STUDIES = {
    "mixed-speed": category_speed.mixed,
    "flights-speed": category_speed.flights,
    "absorbed-speed": category_speed.absorbed,
    "many-levels": category_accuracy.many_levels,
    "one-scan": category_accuracy.one_scan,
    "logistic-speed": logistic_speed.speed,
    "logistic-accuracy": logistic_accuracy.accuracy,
    "logistic-plain": logistic_accuracy.plain,
    "logistic-posterior": logistic_posterior.agreement,
    "logistic-sampler-speed": logistic_posterior.sampler_speed,
    "logistic-huggins": logistic_papers.huggins_figure,
    "logistic-munteanu": logistic_papers.munteanu_figure,
    "family-accuracy": family_accuracy.accuracy,
    "poisson-speed": family_speed.poisson,
    "multinomial-speed": family_speed.multinomial,
    "inference-errors": inference.errors,
    "inference-clusters": inference.many_clusters,
    "inference-nets": inference.nets,
    "inference-choice": inference.choice,
    "inference-smaller": inference.smaller,
    "tuning-speed": tuning_speed.speed,
    "linear-speed": linear_speed.speed,
    "linear-nist": linear_accuracy.nist,
    "linear-geppert": linear_accuracy.paper,
    "gmm-speed": mixture_speed.speed,
    "gmm-accuracy": mixture_accuracy.accuracy,
    "gmm-hard-case": mixture_accuracy.far_component,
    "gmm-feldman": mixture_accuracy.feldman_figure,
    "network-speed": network_speed.speed,
    "network-accuracy": network_accuracy.accuracy,
    "network-losses": network_accuracy.losses,
    "network-words": network_accuracy.words,
    "network-memory": network_accuracy.memory,
    "network-edges": unkind.edges,
    "unkind": unkind.study,
    "unkind-distances": unkind.family_distances,
    "unkind-families": unkind.families,
    "nightly-accuracy": nightly.accuracy,
    "nightly-counts": nightly.counts,
    "nightly-cost": nightly.cost,
    "gate-real-days": gate.real_days,
    "gate-faults": gate.planted_faults,
    "scan-cost": scan_cost.cost,
    "small-command": input_speed.small_command,
    "load-speed": input_speed.loading,
    "csv-speed": input_speed.csv_scan,
    "sparse-speed": input_speed.sparse_fit,
    "connect-speed": platform_speed.connect,
    "store-scan": stores.scans,
    "store-planning": stores.planning,
    "store-kills": stores.kills,
    "scale-cores": scale.cores,
    "scale-table": scale.table_sizes,
    "scale-splits": scale.many_splits,
    "scale-stream": scale.long_stream,
}

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
names = parser.parse_args().studies or list(STUDIES)
if unknown := [name for name in names if name not in STUDIES]:
    parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
warnings.filterwarnings("ignore", category=UserWarning, module="benchmarks")  # Fits keep theirs.
CACHE.mkdir(parents=True, exist_ok=True)
for name in names:
    STUDIES[name]()
