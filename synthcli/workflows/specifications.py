"""One study under every combination of the choices in `vary`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pydantic import ConfigDict, TypeAdapter

from synthcli.engines.base import Failure, attempt
from synthcli.inference.preparation import Prepared
from synthcli.inference.specifications import Specification, run_specification
from synthcli.output.runs.checkpoint import Checkpoint
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.inputs import Input
from synthcli.panel.draws import Draws, draw_placebos
from synthcli.questions.asked import columns_needed
from synthcli.reading.formats.detect import Source
from synthcli.reading.formats.frames import Frame
from synthcli.reading.load import Loaded, open_for_several
from synthcli.results.specifications import specifications_run
from synthcli.spec.load import Study, varied
from synthcli.spec.vary import Settings, combinations
from synthcli.support import progress
from synthcli.support.errors import DataError, EstimationError, SpecError
from synthcli.support.workers import Workers
from synthcli.workflows.preparation import blamed_on, prepare, read_panel

_CELLS_AT_ONCE = 500_000  # of the panels that wait for a worker, so that memory does not grow with their number
_FEWEST_AT_ONCE = 4
_SAVED = TypeAdapter(list[Specification], config=ConfigDict(ser_json_inf_nan="constants"))


def run_specifications(
    study: Study, workers: Workers, frame: Frame | None = None, checkpoint: Checkpoint | None = None
) -> FreshResult:
    spec = study.spec
    if not spec.calibrate:
        raise SpecError(f"{study.origin.place(('calibrate',))}: calibrate is false, and vary needs it. Remove it.")
    with blamed_on(study):
        source = open_for_several(spec.data, spec.treatment, columns_needed(spec), frame)
    settings = combinations(spec.vary)
    variants = _Variants(study, source, settings)
    draws, failed = _survey(variants)
    keys = [f"{source.original.sha256} {number}" if checkpoint is not None else "" for number in range(len(settings))]
    done = {
        number: _SAVED.validate_python(checkpoint[key])[0]
        for number, key in enumerate(keys)
        if checkpoint and key in checkpoint
    }
    waiting = [number for number in range(len(settings)) if number not in done and number not in failed]
    with progress.task("Specifications", len(waiting)) as advance:
        for batch in _batches(variants, waiting):
            for place, result in workers.as_finished(_run, (draws, spec.side), list(batch.values()), "Specifications"):
                number = list(batch)[place]
                if isinstance(result, Failure):
                    failed[number] = result.reason
                else:
                    done[number] = result
                    if checkpoint is not None:
                        checkpoint.save(keys[number], _SAVED.dump_python([result]))
                advance(1)
    if not done:
        raise EstimationError(*_reasons(failed))
    run = specifications_run(spec, settings, done, failed, variants.prepared(min(done)).blocks)
    return FreshResult(run, spec, Input(source.original))


class _Variants:
    """The variants of a specification curve, each of which is made when it is needed.

    One that differs from the last only in its method keeps that one's panel.
    """

    def __init__(self, study: Study, source: Source, settings: Sequence[Settings]) -> None:
        self.settings = settings
        self._study = study
        self._source = source
        self._last: tuple[object, Loaded] | None = None

    @property
    def numbers(self) -> list[int]:
        """The numbers of the variants, with those side by side that have the same panel."""
        of_panel = [
            repr([setting[key] for key in setting if not key.startswith(("estimator", "options"))])
            for setting in self.settings
        ]
        return sorted(range(len(of_panel)), key=lambda number: of_panel.index(of_panel[number]))

    def prepared(self, number: int) -> Prepared:
        study = varied(self._study, self.settings[number])
        spec = study.spec
        columns = (study.engine.covariates, study.engine.characteristics, study.engine.predictors)
        request = (spec.data, spec.treatment, spec.donors, columns)
        if self._last is None or self._last[0] != request:
            self._last = request, read_panel(study, source=self._source)
        loaded = self._last[1]
        prepared = prepare(loaded, spec, study.engine)
        # Periods of another length are another scale, though the outcome's name is the same.
        each = f" by the {spec.data.frequency}" if spec.data.frequency else ""
        how = f" ({spec.data.aggregate})" if "data.aggregate" in self.settings[number] else ""
        measure = replace(loaded.panel.measure, fitted=f"{loaded.panel.measure.fitted}{each}{how}")
        blocks = [replace(block, measure=measure) for block in prepared.blocks]
        return replace(prepared, blocks=blocks, notices=[*loaded.notices, *prepared.notices])


def _survey(variants: _Variants) -> tuple[Draws, dict[int, str]]:
    """The placebo draws, from the first variant with the most donors, and the reasons why some variants cannot run.

    Nothing is fitted.
    """
    failed = {}
    fullest: tuple[tuple[int, int], Prepared] | None = None
    n_groups = 0
    for number in progress.track(variants.numbers, "Checking the specifications"):
        prepared = attempt(variants.prepared, number)
        if isinstance(prepared, Failure):
            failed[number] = prepared.reason
            continue
        rank = (min(len(block.donor_clusters) for block in prepared.blocks), -number)
        fullest = (rank, prepared) if fullest is None or rank > fullest[0] else fullest
        n_groups = max(n_groups, prepared.fitter.engine.calibration.placebo_groups)
    if fullest is None:
        raise DataError(*_reasons(failed))
    engine = fullest[1].fitter.engine
    return draw_placebos(fullest[1].blocks, wanted=n_groups, alpha=engine.alpha, seed=engine.seed), failed


def _batches(variants: _Variants, waiting: Sequence[int]) -> Iterator[dict[int, Prepared]]:
    batch: dict[int, Prepared] = {}
    for number in filter(waiting.__contains__, variants.numbers):
        batch[number] = variants.prepared(number)
        n_cells = sum(block.outcomes.size for prepared in batch.values() for block in prepared.blocks)
        if n_cells > _CELLS_AT_ONCE and len(batch) >= _FEWEST_AT_ONCE:
            yield batch
            batch.clear()
    yield batch


def _run(shared: tuple[Draws, int], prepared: Prepared) -> Specification | Failure:
    result = attempt(run_specification, prepared.fitter, prepared.blocks, *shared)
    return result if isinstance(result, Failure) else replace(result, notices=[*prepared.notices, *result.notices])


def _reasons(failed: Mapping[int, str]) -> list[str]:
    return [f"No combination in vary can run. {reason}" for reason in list(dict.fromkeys(failed.values()))[:5]]
