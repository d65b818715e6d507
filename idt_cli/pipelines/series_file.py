"""Despike a table or an `.npy` array, and write the result and its side files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from idt_cli.errors import DataError, FileError
from idt_cli.formats import sniff
from idt_cli.formats.arrays import read_array, write_array
from idt_cli.formats.table import Table, read_table
from idt_cli.formats.table_writer import TableWriter, write_matrix
from idt_cli.metrics import Tally
from idt_cli.pipelines.job import Job, Metrics, Outcome, SeriesView, Target
from idt_cli.pipelines.paper import Tracer
from idt_cli.pipelines.series import Request, as_series, restore_series, series_axis
from idt_cli.pipelines.series_columns import Selection, select
from idt_cli.settings import SeriesOptions, TableOptions

_SERIES_SHOWN = 4
_SUFFIX_DELIMITERS = {".csv": ",;", ".tsv": "\t"}


@dataclass(frozen=True, eq=False)
class _Source:
    """All the numbers of a file. `chosen` indexes the part of them that is to be despiked."""

    values: np.ndarray
    chosen: tuple[slice | list[int], ...]
    axis: int
    table: Table | None = None
    selection: Selection | None = None

    def with_part(self, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        merged = whole.copy()
        merged[self.chosen] = part
        return merged


def restore_series_file(job: Job, options: SeriesOptions, form: TableOptions) -> Outcome:
    source = _open(job, options, form)
    before = source.values[source.chosen]
    writer = TableWriter(source.table) if source.table else None
    reference = _read_reference(job, source, form) if job.reference else None
    if options.neighbours is None and source.selection:
        options = replace(options, neighbours=not source.selection.is_log)
    traced = job.wants_trace and options.method != "adaptive"
    tracer = _tracer(before, reference, source.axis) if traced else None

    def storable(part: np.ndarray) -> np.ndarray:
        whole = source.with_part(part, source.values)
        return (writer.storable(whole) if writer else whole)[source.chosen]

    mask, protect = (_read_marks(job, path, source) for path in (job.mask, job.protect))
    options = replace(options, axis=source.axis)
    request = Request(options, mask, protect, job.workers, job.on_progress, tracer, storable)
    restored = restore_series(before, request)
    after = source.with_part(restored.signal, source.values)
    changed = source.with_part(restored.changed, np.zeros(after.shape, bool))

    warnings = [*(source.table.warnings if source.table else ()), *restored.warnings]
    if job.output:
        warnings += _write_result(job, job.output, after, writer)
    if job.mask_out:
        _write_numbers(job.mask_out, changed, source.table)
    if job.removed_out:
        _write_numbers(job.removed_out, _removed(source.values, after, changed), source.table)
    return Outcome(
        restored.method,
        restored.noise,
        restored.density,
        int(changed.sum()),
        before.size,
        restored.iterations,
        tuple(warnings),
        _metrics(reference, restored.signal),
        _metrics(reference, before),
        restored.details | _column_details(source),
        _view(source, restored.signal, restored.changed) if job.wants_view else None,
        tuple(tracer.rows) if tracer else (),
    )


def _open(job: Job, options: SeriesOptions, form: TableOptions) -> _Source:
    if sniff.expect(job.source, "table", "array").medium == "table":
        table = read_table(job.source, job.limits, delimiter=form.delimiter, decimal=form.decimal)
        selection = select(table, form.columns, options.axis)
        chosen = slice(None), selection.columns
        return _Source(table.values, chosen, selection.axis, table, selection)
    values = read_array(job.source, job.limits)
    if not form.columns:
        return _Source(values, (slice(None),), series_axis(values, options.axis))
    count = values.shape[1] if values.ndim == 2 else 0
    if not all(name.isdecimal() and 1 <= int(name) <= count for name in form.columns):
        raise DataError(f"--columns does not fit an array of shape {values.shape}; give numbers")
    columns = sorted({int(name) - 1 for name in form.columns})
    return _Source(values, (slice(None), columns), series_axis(values, options.axis or 0))


def _read_numbers(job: Job, path: Path, decimal: str | None) -> np.ndarray:
    if sniff.expect(path, "table", "array").medium == "array":
        return read_array(path, job.limits)
    return read_table(path, job.limits, decimal=decimal).values


def _chosen_part(numbers: np.ndarray, path: Path, source: _Source) -> np.ndarray:
    """A side file may have all the input's columns of numbers, or only those that are despiked."""
    shape = source.values[source.chosen].shape
    if numbers.squeeze().shape == source.values.squeeze().shape:
        return numbers.reshape(source.values.shape)[source.chosen]
    if numbers.squeeze().shape == tuple(length for length in shape if length != 1):
        return numbers.reshape(shape)
    raise FileError(path, f"its numbers have shape {numbers.shape}, not {source.values.shape}")


def _read_reference(job: Job, source: _Source, form: TableOptions) -> np.ndarray:
    assert job.reference is not None
    return _chosen_part(_read_numbers(job, job.reference, form.decimal), job.reference, source)


def _read_marks(job: Job, path: Path | None, source: _Source) -> np.ndarray | None:
    if path is None:
        return None
    marks = _read_numbers(job, path, ".")
    is_for_every_series = marks.squeeze().shape == (
        source.values[source.chosen].shape[source.axis],
    )
    return marks.ravel() if is_for_every_series else _chosen_part(marks, path, source)


def _write_result(
    job: Job, target: Target, values: np.ndarray, writer: TableWriter | None
) -> list[str]:
    if writer is None:
        _write_numbers(target, values, None)
        return []
    if target.suffix == ".npy":
        write_array(target.path, values)
        return ["not kept in .npy: the header, comments and columns of text"]
    writer.write(target.path, values)
    delimiter = writer.table.layout.splitter.delimiter
    renamed = target.suffix != job.source.suffix.lower() and len(writer.table.layout.names) > 1
    if renamed and delimiter not in _SUFFIX_DELIMITERS.get(target.suffix, delimiter):
        return [f"the {target.suffix} output keeps the input's delimiter, {delimiter!r}"]
    return []


def _write_numbers(target: Target, values: np.ndarray, table: Table | None) -> None:
    if target.suffix == ".npy":
        write_array(target.path, values)
    elif values.ndim > 2 or any(
        target.suffix in sniff.SUFFIXES[medium] for medium in ("picture", "sound", "video")
    ):
        raise FileError(
            target.path, f"these numbers cannot be written as {target.suffix}; use .npy"
        )
    else:
        names = table.names if table and any(table.layout.names) else ()
        write_matrix(target.path, target.suffix, values, names)


def _removed(before: np.ndarray, after: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Before less after. Nothing was taken out of a gap that was filled."""
    removed = np.zeros(before.shape, np.result_type(before.dtype, np.float32))
    return np.subtract(
        before, after, out=removed, where=changed & np.isfinite(before), dtype=removed.dtype
    )


def _metrics(reference: np.ndarray | None, test: np.ndarray) -> Metrics | None:
    if reference is None:
        return None
    tally = Tally()
    tally.add_block(np.where(np.isfinite(test), reference, np.nan), test)
    return tally.metrics()


def _tracer(before: np.ndarray, reference: np.ndarray | None, axis: int) -> Tracer:
    if reference is None:
        return Tracer(as_series(before, axis)[0])
    clean = as_series(reference, axis)[0].astype(float)
    peak = np.ptp(np.ma.masked_invalid(clean)) or 1
    return Tracer(as_series(before, axis)[0], clean, float(peak))


def _column_details(source: _Source) -> dict[str, float | int | str]:
    """The numbers of the columns that were looked at, as `--columns` would take them."""
    if not (source.table and source.selection):
        return {}
    numbers = np.array(source.table.columns)[source.selection.columns] + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return {"columns": ",".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)}


def _view(source: _Source, after: np.ndarray, changed: np.ndarray) -> SeriesView:
    """The series with the most repairs."""
    repairs = as_series(changed, source.axis).sum(axis=1)
    shown = np.sort(np.argsort(-repairs, kind="stable")[:_SERIES_SHOWN])
    if source.table and source.selection and source.axis == 0:
        names = [source.table.names[source.selection.columns[index]] for index in shown]
    else:
        names = [f"series {index + 1}" for index in shown]
    pair = (as_series(part, source.axis)[shown].T for part in (source.values[source.chosen], after))
    before, after = (np.where(np.isfinite(part), part, np.nan) for part in pair)
    return SeriesView(before, after, tuple(names))
