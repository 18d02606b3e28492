"""BoolNet (Müssel, Hopfensitz and Kestler 2010), the paper's attractor search, as a peer."""

import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_SCRIPT = r"""
suppressMessages(library(BoolNet))
arguments <- commandArgs(trailingOnly = TRUE)
repeats <- as.integer(arguments[1])
for (path in arguments[-1]) {
  rows <- lapply(strsplit(readLines(path), ";"),
                 function(row) lapply(strsplit(row, " "), as.integer))
  genes <- paste0("t", seq_along(rows))
  rules <- lapply(rows, function(row) list(input = row[[1]], func = row[[2]], expression = ""))
  network <- structure(
    list(interactions = setNames(rules, genes), genes = genes,
         fixed = setNames(rep(-1L, length(genes)), genes)),
    class = "BooleanNetwork")
  seconds <- numeric(repeats)
  for (k in seq_len(repeats)) {
    started <- Sys.time()
    found <- getAttractors(network, type = "synchronous", method = "exhaustive",
                           returnTable = FALSE)  # quicker, and basins are still counted
    seconds[k] <- as.numeric(Sys.time() - started, units = "secs")
  }
  cat(min(seconds), sapply(found$attractors, function(a)
    paste(min(a$involvedStates), length(a$involvedStates), a$basinSize, sep = ",")), "\n")
}
"""


def available():
    check = ["Rscript", "-e", "library(BoolNet)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def _truth_tables(network):
    """A line for each taxon: its inputs, and its next state for each of their combinations."""
    for taxon, row in enumerate(network):
        inputs = [taxon, *np.flatnonzero(row)]
        table = []
        for bits in itertools.product((0, 1), repeat=len(inputs)):
            field = int(np.dot(row[inputs], bits))
            table.append(bits[0] if field == 0 else int(field > 0))
        yield " ".join(str(i + 1) for i in inputs) + ";" + " ".join(map(str, table))


def search(networks, repeats=1):
    """For each network: the search's best time, and sorted (state, period, basin) triples."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "search.R")
        script.write_text(_SCRIPT)
        paths = [Path(folder, f"{index}.txt") for index in range(len(networks))]
        for path, network in zip(paths, networks, strict=True):
            path.write_text("\n".join(_truth_tables(network)) + "\n")
        command = ["Rscript", script, str(repeats), *paths]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    results = []
    for line in output.splitlines():
        seconds, *found = line.split()
        triples = [tuple(map(int, one.split(","))) for one in found]
        results.append((float(seconds), sorted(triples)))
    return results
