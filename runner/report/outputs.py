from esabo.runner.report.summary import run_table
from esabo.runner.store.read import open_store
def write_outputs(directory):
    runs = run_table(open_store(directory))
    runs.to_csv(directory / "summary.tsv", sep="\t", index=False)
    return runs.groupby(["point","method"])[[c for c in ("fitness","search_fitness","link_jaccard","best_generation","links") if c in runs]].median().to_string()
