# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor compare``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ...base.atomic import refuse_to_replace
from ...base.keywords import keyword
from ...comparison.candidates import split_methods
from ...comparison.results import Comparison, Progress
from ...comparison.studies import STUDIES, run_study
from ...estimators.user_methods import from_argument
from ...simulation.line.system import Line
from ..display.columns import print_line, print_rows
from ..flags import inputs, options, simulation_options
from ..flags.simulation_options import given, number

_RECORD_FLAGS = ("channels", "start_s", "stop_s", *inputs.OPENING)
_STUDY_FLAGS = (*simulation_options.LINE_FLAGS, "antialias_hz", "noise", "harmonics", "seed")
_WIDTH = max(map(len, STUDIES))
_HELP = (
    "Compare estimators on an event in a record, on the fault currents of all records in a "
    "folder, or in one of these studies.\n\n\b\n"
    + "\n".join(f"{name:{_WIDTH}}  {study.summary}" for name, study in STUDIES.items())
)


@click.command(
    help=_HELP,
    epilog=options.example(
        "compare fault.cfg --methods recursive_dft,cosine,subcycle --plot methods.png",
        "compare line-faults --methods all --noise 0.01",
    ),
)
@click.argument("subject", metavar="FILE|FOLDER|STUDY")
@click.option(
    "--methods",
    metavar="LIST",
    help="Names, all, or your own FILE.py:function or FILE.py:Class. Options follow a name, "
    "as in dft:window_cycles=0.5. Default: all on a record, the paper's in a study.",
)
@click.option(
    "--samples-per-cycle",
    type=click.IntRange(8, 256),
    metavar="N",
    help="Default: the record's or the study's, and 32 for a folder.",
)
@options.nominal_freq
@click.option("--channels", metavar="LIST", help="Of these, the one that changes most is scored.")
@number("--start", "SECONDS", "When the record's event starts. Default: detect.", "start_s")
@number("--stop", "SECONDS", "When it ends. Default: at the next, or after ten cycles.", "stop_s")
@options.samp_rate
@options.encoding
@inputs.file_contents
@simulation_options.disturbance_options
@number("--antialias-hz", "HZ", "The cut-off in line-faults. Default: three times nominal.")
@simulation_options.line_options
@options.plot
@options.as_json
def command(
    subject: str, methods: str | None, plot: str | None, as_json: bool, **flags: Any
) -> None:
    flags["simulated"] = flags["simulated"] or None
    chosen = [from_argument(each) for each in split_methods(methods)] if methods else []
    with ExitStack() as stack:
        if plot:
            from ...plots.comparison import draw_comparison
            from ...plots.figure import figure_file

            refuse_to_replace([plot], [subject])
            figure = stack.enter_context(figure_file(plot))
        with options.progress(f"Comparing on {Path(subject).name}") as progress:
            on_files = _on_folder if Path(subject).is_dir() else _on_record
            run = _in_study if subject in STUDIES else on_files
            comparison = run(subject, chosen, progress, flags)
        if plot:
            draw_comparison(figure, comparison.title, comparison.charts)
    if as_json:
        options.print_json(comparison.as_dict())
    else:
        _print(comparison)


def _refuse(flags: dict[str, Any], names: tuple[str, ...], use: str) -> None:
    for name in given(flags, *names):
        raise click.UsageError(f"{keyword(name)} is only for {use}.")


def _in_study(name: str, methods: list, progress: Progress, flags: dict) -> Comparison:
    _refuse(flags, _RECORD_FLAGS, "a record")
    if line := given(flags, *simulation_options.LINE_FLAGS):
        flags["line"] = Line(**line)
    return run_study(name, methods, progress, **given(flags))


def _on_record(path: str, methods: list, progress: Progress, flags: dict) -> Comparison:
    from ...comparison.on_record import compare_on_record
    from ...formats.reading import open_recording

    if not Path(path).suffix and not Path(path).exists():
        raise click.UsageError(f"no file or study {path!r}. The studies: {', '.join(STUDIES)}")
    _refuse(flags, _STUDY_FLAGS, "a study")
    recording = open_recording(path, **given(flags, *inputs.OPENING))
    return compare_on_record(recording, methods or "all", progress, **given(flags))


def _on_folder(path: str, methods: list, progress: Progress, flags: dict) -> Comparison:
    from ...comparison.on_faults import compare_on_faults
    from ...report.search import records_in

    _refuse(flags, _STUDY_FLAGS, "a study")
    _refuse(flags, _RECORD_FLAGS, "a record")
    return compare_on_faults(records_in(Path(path)), methods or "all", progress, **given(flags))


def _print(comparison: Comparison) -> None:
    conditions = comparison.conditions
    print_line(comparison.title)
    setting = [f"{conditions['nominal_freq']:g} Hz"] if "nominal_freq" in conditions else []
    setting += [f"{conditions['samples_per_cycle']} samples a cycle"]
    setting += [
        f"{name} {100 * share:g} %"
        for name in ("noise", "harmonics")
        if (share := conditions.get(name))
    ]
    print_line(", ".join(setting))
    print_line("")
    print_rows(comparison.columns, comparison.rows)
    print_line("")
    for note in comparison.notes:
        print_line(note)
    for doubt in comparison.doubts:
        print_line(f"Doubt: {doubt}")
