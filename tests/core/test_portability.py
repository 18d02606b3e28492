"""The kernels use the vector unit, and give the same results without it."""

import json
import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow  # compiles every kernel afresh

SCRIPT = """
import json, re, numpy as np, esabo
from esabo.core import simd
from esabo.core.boolean import dynamics, exhaustive, sampler
from esabo.core.data.simulate import random_network

network = random_network(20, 20, 20, np.random.default_rng(0))
found = esabo.attractors(network, basins=True)
results = [found.states.tolist(), found.basins.tolist()]
for taxa, kind in ((20, "exact"), (20, "expected"), (12, "expected"), (12, "sampled")):
    settings = {"fitness.partial": kind, "fitness.starts": 500, "evolution.population": 10}
    result = esabo.infer(found.states[:99, :taxa], "evolution", generations=30, settings=settings)
    results += [result.network.tolist(), result.fitness, result.edges["score"].tolist()]
noisy = found.states[::3] ^ (np.random.default_rng(0).random(found.states[::3].shape) < 0.02)
for table in (found.states[::3], np.concatenate([noisy, noisy[:9]])):
    settings = {"anneal.effort": 0.05, "anneal.islands": 2}
    edges = esabo.infer(table[:, :14], resamples=20, settings=settings).edges
    results.append(edges.values.tolist())
places = np.random.default_rng(0).normal(size=(300, 1)) * np.linspace(-2, 2, 20)
result = esabo.infer(np.random.default_rng(1).logistic(size=(300, 20)) < places, resamples=20)
results += [result.evidence.tolist(), result.gradients.values.tolist()]
reads = np.random.default_rng(2).lognormal(1, 1.5, (200, 15))
reads[:, 1] *= reads[:, 0] ** 0.7
results.append(esabo.infer(reads.round(), "markov").evidence.round(3).tolist())
hot = [exhaustive.scan, dynamics.step, sampler.fingerprint, simd.transpose]
code = ["".join(function.inspect_asm().values()) for function in hot]
vector = [len(re.findall(r"\\b(?:pand|andps|pxor|xorps)\\b.*%xmm", text)) for text in code]
print(json.dumps({"results": results, "vector": vector}))
"""


def compute(**environment):
    command = [sys.executable, "-P", "-c", SCRIPT]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


@pytest.fixture(scope="module")
def generic(tmp_path_factory):
    return compute(NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path_factory.mktemp("cache")))


def test_a_generic_cpu_gives_the_same_results(generic):
    assert generic["results"] == compute()["results"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_hot_loops_are_vector_code_even_on_a_generic_cpu(generic):
    assert min(generic["vector"]) >= 4
