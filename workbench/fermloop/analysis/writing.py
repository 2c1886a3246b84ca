"""The folder that ``analyze`` writes."""

from dataclasses import replace
from pathlib import Path

from fermloop.analysis import plots, summary
from fermloop.analysis.result import RECORD, Analysis
from fermloop.results.output_folder import write_record
from fermloop.scenario.loading import save_scenario
from fermloop.scenario.loops import MAIN
from fermloop.ui.page import Highlight, PageSection, PageTable, Part, Tone, write_page

PAGE = "report.html"
_TONES: dict[object, Tone] = {
    "stable": "good",
    summary.FRAGILE: "warn",
    summary.NO_VERDICT: "warn",
    "marginal": "warn",
    "unstable": "bad",
}


def write_analysis(analysis: Analysis, folder: Path) -> None:
    scenario = analysis.scenario
    notes: list[Part] = [Highlight(note, "warn") for note in analysis.notes]
    plant: list[Part] = [*map(_highlight_verdicts, summary.plant_tables(analysis))]
    if analysis.diagram:
        plant += plots.branch_plots(analysis, analysis.diagram)
    heading = "Loop" if analysis.loop in (None, MAIN) else f"Loop {analysis.loop}"
    sections = [
        PageSection("Plant", notes + plant),
        PageSection(heading, [*map(_highlight_verdicts, summary.loop_tables(analysis))]),
    ]
    for index, loop in enumerate(analysis.loops):
        figures = plots.step_plot(loop) + plots.frequency_plots(loop)
        sections.append(PageSection(f"At {loop.label}", figures, folded=index >= 2))
    write_record(folder, RECORD, summary.as_data(analysis))
    save_scenario(scenario, folder)
    title = f"Analysis of {Path(scenario.places.name or scenario.plant.fmu).stem}"
    write_page(folder / PAGE, title, sections, subtitle=scenario.description)


def _highlight_verdicts(table: PageTable) -> PageTable:
    rows = [[Highlight(c, _TONES[c]) if c in _TONES else c for c in row] for row in table.rows]
    return replace(table, rows=rows)
