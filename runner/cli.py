"""The command line. Everything heavy is imported by the command that needs it."""

import argparse
import atexit
import errno
import gc
import importlib
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from esabo.core.errors import InputError
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.interrupts import interruptible
from esabo.runner.process import collect_seldom, is_out_of_memory, memory_advice, reserve_little
from esabo.runner.tables.options import add_table_options
from esabo.runner.terminal import expanded, print_any_letter

_RUN_HELP = """\
examples:
  esabo run                                      a demonstration, in under a minute
  esabo run -m method=threshold,evolution data.fraction=1,0.5 replicates=40
  esabo run experiment=paper cluster=slurm cluster.workers=100 --out paper

common settings:
  experiment=NAME          a preset or a file of your own; experiment=none for no sweep
  method=NAME              auto, markov, anneal, evolution, threshold, logistic, ...
  replicates=N seed=N      how many networks, and which
  data.taxa=N              taxa in a simulated network
  data.fraction=X          share of its attractors that the method sees
  evolution.generations=N  evolution.islands=N
  cluster=KIND             serial, local, mpi, slurm, pbs, sge, lsf, or a scheduler's address
  cluster.workers=N

--dry-run lists every setting. To resume a run, repeat its command."""

_INFER_HELP = """\
examples:
  esabo infer table.tsv
  esabo infer table.qza --taxonomy taxonomy.qza --rank class --out gut seed=2
  esabo infer table.biom --metadata map.tsv --rank genus --subject host --covariate pH
  esabo infer table.biom --metadata map.tsv --blanks type=blank --where "age>=18" --merge stool
  esabo infer series.tsv --metadata map.tsv --subject mouse --time day --total qpcr
  esabo infer first_study.tsv --stack second_study.tsv --min-prevalence 10%

common settings:
  method=NAME              auto (default), evolution (the paper's) or threshold (scores alone)
  model.gradients=N        hidden gradients to allow for; auto (default) lets the samples choose
  resamples=N              to judge the links by; 0 skips that (default: up to 100)
  seed=N
  anneal.effort=X          search X times as long
  evolution.generations=N  evolution.islands=N
  data.complete=true       the samples are all the attractors
  cluster=KIND             local (default), serial, mpi, slurm, ...

--dry-run lists every setting. To resume a run, repeat its command."""


_COMPARE_HELP = """\
examples:
  esabo compare table.tsv --metadata map.tsv --by disease
  esabo compare table.biom --metadata map.tsv --by visit --rank genus --subject host
  esabo compare first_study.tsv --stack second_study.tsv --by cohort

To compare only some groups, name each with --where. Settings are those of infer."""

_PREDICT_HELP = """\
examples:
  esabo predict gut --remove Bacteroides     in each of the table's own samples
  esabo predict cultures --start planned.tsv

Unless infer was given an --inoculum, a prediction is a hypothesis."""

_EXPLAIN_HELP = """\
examples:
  esabo explain gut Clostridioides                 its links and responses, or why it has none
  esabo explain gut "Prevotella copri" Bacteroides why the pair is supported, or is not
  esabo explain gut diet                           the taxa that respond to a --covariate

A part of a name will do, if only one taxon has it."""

_INSPECT_HELP = """\
examples:
  esabo inspect table.biom --rank class
  esabo inspect otus.txt.gz --metadata map.tsv --where site=gut --json
  esabo inspect kraken_reports/ --rank genus

Reads the tables of amplicon and shotgun pipelines, such as QIIME 2, mothur, DADA2, MetaPhlAn,
Kraken and HUMAnN; BIOM, phyloseq and other R data, AnnData, Parquet, spreadsheets and text."""

_REPORT_HELP = """\
Writes report.html, summary.tsv and figures/ again from DIR/results.zarr, and after infer also
the files of the network and its gradients. It may be used while the run goes on."""

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_COMPLETION = ("-sc", "--shell-completion")

_STATUS_HELP = "It changes nothing, so it may be used while the run goes on."


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="settings, as Hydra overrides")
    add("--out", type=Path, metavar="DIR", help="output folder (default: one in esabo-results/)")
    add("--config-dir", type=Path, metavar="DIR", help="a folder of your own config files")
    add("--dry-run", action="store_true", help="list the work and the store's size, and stop")
    add("-c", "--cfg", choices=("job", "hydra", "all"), help="show the config, and stop")
    add("--resolve", action="store_true", help="with --cfg: fill in the interpolations")
    add("-p", "--package", metavar="KEY", help="with --cfg: show only this part")
    add(
        "-i",
        "--info",
        nargs="?",
        const="all",
        choices=_INFO,
        help="show where the config comes from, and stop",
    )
    add_table_options(parser)


def _add_predict_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", type=Path, metavar="TABLE", help="communities (default: the fitted table's)")
    add("--add", action="append", metavar="TAXON", help="add it to each start; may be repeated")
    add("--remove", action="append", metavar="TAXON", help="take it from each start, likewise")
    add(
        "--ignore-unknown",
        action="store_true",
        help="leave out a start's taxa that the model lacks",
    )
    add("--out", type=Path, metavar="FILE", help="default: predictions.tsv in DIR")
    add_table_options(parser, design=False)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *ignored: object) -> None:
        from importlib.metadata import version

        print("esabo", version("esabo"))
        parser.exit()


class _Store(argparse.Action):
    """The last of several values counts, as usual, but the user is told."""

    def __call__(
        self, parser: Any, options: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        before = getattr(options, self.dest, None)
        if flag is not None and before not in (None, self.default, value):
            options.overruled = [*options.overruled, _overruled(flag, before, value)]
        setattr(options, self.dest, value)


def _overruled(name: str, before: object, value: object) -> str:
    return (
        f"{name} was given twice, and takes one value: {str(value)!r} counts, and "
        f"{str(before)!r} is ignored. Give it once."
    )


def _overruled_settings(overrides: list[str]) -> Iterator[str]:
    values: dict[str, str] = {}
    for override in overrides:
        name, _, value = override.partition("=")
        if values.setdefault(name, value) != value:
            yield _overruled(name, values[name], value)
            values[name] = value


def _word_after(word: str, arguments: list[str]) -> str:
    return dict(pairwise(arguments)).get(word, "")


def _collect_profiles(options: argparse.Namespace, words: list[str]) -> list[str]:
    """Add to the table the other files of a pattern such as *.txt, and return the words left."""
    if options.table:
        first, *others = expanded(str(options.table))
        options.table = Path(first)
        words = others + [file for word in words for file in expanded(word)]
    if options.stack:
        options.stack = [file for value in options.stack for file in expanded(value)]
    files = [word for word in words if options.table and os.path.isfile(word)]
    for value in options.stack or ():  # as in --stack b.tsv c.tsv, which a shell makes of *.tsv
        while (after := _word_after(value, options.arguments)) in files:
            options.stack = [*options.stack, value := after]
            files.remove(after)
            words = [word for word in words if word != after]
    options.files = [options.table, *map(Path, files)] if files else options.table
    return [word for word in words if word not in files]


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="esabo",
        description="Infer which microbes help or hinder each other, from presence and absence.",
        epilog="Exit status: 0 done, 2 bad input or settings, 1 anything else.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # a later flag could make a short form ambiguous
        )
        for action in (None, "store"):
            subparser.register("action", action, _Store)
        subparser.set_defaults(overruled=[])
        return subparser

    run = command("run", "run an experiment or a sweep; bare, a demonstration", _RUN_HELP)
    run.add_argument("-m", "--multirun", action="store_true", help="sweep values given as a,b,c")
    run.add_argument("--table", type=Path, metavar="FILE", help="for experiments on real data")
    _add_run_options(run)

    infer = command("infer", "infer a network from a table", _INFER_HELP)
    compare = command("compare", "test which links differ between groups", _COMPARE_HELP)
    compare.add_argument(
        "--by", required=True, metavar="COLUMN", help="metadata column of the groups"
    )
    explain = command("explain", "show all that is known of a taxon or a pair", _EXPLAIN_HELP)
    predict = command("predict", "give each taxon's chance, from a start", _PREDICT_HELP)
    inspect = command(
        "inspect", "show how a table is read, and whether it suits the method", _INSPECT_HELP
    )
    for reader in (infer, compare, inspect):
        reader.add_argument(
            "table",
            type=Path,
            metavar="TABLE",
            help="abundances or presences; or a folder or list of profiles",
        )
    for fitter in (infer, compare):
        _add_run_options(fitter)
        fitter.set_defaults(multirun=False)
    _add_predict_options(predict)
    inspect.add_argument("more", nargs="*", help=argparse.SUPPRESS)
    inspect.add_argument("--by", metavar="COLUMN", help="the groups, as for compare")
    inspect.add_argument("--json", action="store_true", help="print JSON instead of text")
    add_table_options(inspect)

    report = command("report", "write the report of a run, finished or not", _REPORT_HELP)
    status = command("status", "show which runs are done, failed and waiting", _STATUS_HELP)
    for reader in (explain, predict, report, status):
        reader.add_argument("directory", type=Path, metavar="DIR", help="a run's output folder")
    explain.add_argument("taxon", metavar="TAXON", help="its id or label")
    explain.add_argument("other", nargs="?", metavar="TAXON", help="a second, for their pair")

    parser.add_argument(
        *_COMPLETION, metavar="install=SHELL", help="print code for bash, zsh or fish to eval"
    )
    for flag, request in zip(arguments, [*arguments[1:], ""], strict=False):
        if flag in _COMPLETION:  # anywhere, as Hydra has it, and whatever else is missing
            from esabo.runner.commands.completion import complete

            try:
                print(complete(request, dict(commands.choices)))
            except InputError as error:
                parser.error(str(error))
            parser.exit()

    # argparse stops collecting overrides at the first flag, so it returns the later ones.
    options, rest = parser.parse_known_args(arguments)
    options.arguments = arguments
    unknown = [word for word in rest if word.startswith("-") or "overrides" not in options]
    if "overrides" in options:
        options.overrides = _collect_profiles(options, options.overrides + rest)
        options.overruled = [*options.overruled, *_overruled_settings(options.overrides)]
    elif "more" in options and not any(word.startswith("-") for word in unknown):
        unknown = _collect_profiles(options, options.more + rest)
    if unknown:
        commands.choices[options.command].error(f"unrecognized arguments: {' '.join(unknown)}")
    return options


@contextmanager
def _logging_to_terminal() -> Iterator[None]:
    """Show notes with the results on stdout, and progress and warnings on stderr."""

    def is_note(record: logging.LogRecord) -> bool:
        return record.levelno == logging.INFO and record.name != "esabo.progress"

    notes, others = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    notes.addFilter(is_note)
    others.addFilter(lambda record: not is_note(record))
    logger = logging.getLogger("esabo")
    before = logger.handlers, logger.level, logger.propagate, logging.raiseExceptions
    logger.handlers, logger.propagate = [notes, others], False
    logger.setLevel(logging.INFO)
    logging.raiseExceptions = False  # the work goes on, even if nobody reads of it any more
    try:
        yield
    finally:
        logger.handlers, level, logger.propagate, logging.raiseExceptions = before
        logger.setLevel(level)


def _fail(message: str, status: int) -> int:
    print(f"esabo: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit status."""
    if argv is None:  # the process is ours
        collect_seldom()
        atexit.register(gc.freeze)  # or it would walk them all at the exit
        reserve_little()
    print_any_letter()
    options = _parse(list(sys.argv[1:] if argv is None else argv))
    resume = " Repeat the command to resume." if "overrides" in options else ""
    module = "run" if options.command in ("infer", "compare") else options.command
    try:
        with interruptible(), _logging_to_terminal():
            if getattr(options, "table", None) is None:  # or they are shown with the table's
                for warning in options.overruled:
                    logging.getLogger("esabo").warning("Warning: %s", warning)
            status = importlib.import_module(f"esabo.runner.commands.{module}").main(options)
            sys.stdout.flush()
            return status
    except InputError as error:
        return _fail(str(error), 2)
    except ClusterError as error:
        return _fail(f"{error}\nFinished work is saved.{resume}", 1)
    except KeyboardInterrupt:
        return _fail(f"Stopped.{resume}", 1)
    except BrokenPipeError:  # as in `esabo status DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if is_out_of_memory(error):
            return _fail(memory_advice(), 1)
        if not isinstance(error, OSError):
            raise
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = " The disk is full: free some space." if full else ""
        return _fail(f"{error}.{advice}{resume}", 1)
