"""Recipes as Python programs hold them."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, Self, Unpack

import numpy as np

from rasterflow.api.encoding import Encoding
from rasterflow.api.files import write_images
from rasterflow.api.image import Image, opened, wrapped
from rasterflow.api.job import Job, input_files
from rasterflow.api.lazy import Lazy, LazyValue, argument_of
from rasterflow.api.origin import Origin
from rasterflow.api.provenance import record
from rasterflow.api.scenes import as_observed
from rasterflow.api.settings import Options, WriteOptions, by_name, checked_option, settings_from
from rasterflow.api.staleness import check_unchanged, watch
from rasterflow.api.values import plain, write_json
from rasterflow.api.workplace import can_resume
from rasterflow.errors import ArgumentError, RecipeError, comma_list
from rasterflow.io.bound_tables import open_table
from rasterflow.io.collections import open_collection
from rasterflow.io.locations import as_path
from rasterflow.io.opening import open_image
from rasterflow.io.staging import Staging
from rasterflow.language.scope import Absent
from rasterflow.limits import DEFAULT_LIMITS, Limits, metered
from rasterflow.notices import collecting, notice
from rasterflow.plan.common_grid import Alignment
from rasterflow.recipe.binding import bind
from rasterflow.recipe.declarations import Input
from rasterflow.recipe.definition import Definition, load_definition, named_path
from rasterflow.recipe.rerun import read_summary
from rasterflow.recipe.summary import SUMMARY_NAME, describe_recipe, describe_results, files_of
from rasterflow.report.gather import choose_subjects, importing_meanwhile, wanted_for

_REPORT_NAME = "report.html"

_Extras = Callable[[Mapping[str, object], Alignment], Mapping[str, object]]
"""Gives more results for a job, from those that it has."""


class Recipe:
    """A method written as steps. Get one with `Recipe.load`."""

    def __init__(self, definition: Definition, limits: Limits = DEFAULT_LIMITS) -> None:
        if not isinstance(definition, Definition):
            raise ArgumentError("A Recipe is not made directly.", "Use Recipe.load(name_or_path).")
        self._definition = definition
        self._limits = checked_option("limits", limits, Limits)

    @classmethod
    def load(cls, name_or_path: str | os.PathLike[str], *, limits: Limits = DEFAULT_LIMITS) -> Self:
        """A shipped recipe or one on RASTERFLOW_PATH by its name, or any other by its path."""
        return cls(load_definition(named_path(name_or_path)), limits)

    @staticmethod
    def from_summary(
        path: str | os.PathLike[str],
        values: Mapping[str, object] | None = None,
        *,
        allow_urls: bool = False,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "BoundRecipe":
        """An earlier run, with its recipe, values and options. `values` replace some of its own."""
        with collecting():
            earlier = read_summary(as_path(path), values or {}, allow_urls=allow_urls)
            return BoundRecipe(earlier.definition, earlier.values, limits, earlier.options)

    @property
    def name(self) -> str:
        return self._definition.name

    def bind(self, values: Mapping[str, object] | None = None, /, **named: object) -> "BoundRecipe":
        """Give the inputs and parameters. Reads no pixel."""
        return BoundRecipe(self._definition, by_name(values, named), self._limits)

    def __repr__(self) -> str:
        return f"<rasterflow.Recipe {self.name}>"


class BoundRecipe:
    """A recipe with its values. Index it by an output's name for that lazy result."""

    def __init__(
        self,
        definition: Definition,
        given: Mapping[str, object],
        limits: Limits = DEFAULT_LIMITS,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._definition = definition
        self._options = options or {}
        given = {n: v.item() if isinstance(v, np.generic) else v for n, v in given.items()}
        with collecting() as notices, metered(limits):
            self._binding = bind(definition, given, _open_input)
        self._notices = list(notices)
        arguments = {
            name: argument_of(given.get(name), value)
            for name, value in self._binding.arguments.items()
            if not isinstance(value, Absent)
        }
        self._origin = Origin(describe_recipe(definition), arguments, limits)
        results = self._binding.outputs.items()
        self._results = {name: value for name, value in results if not isinstance(value, Absent)}
        self._versions = watch(list(self._results.values()))

    @property
    def outputs(self) -> dict[str, Lazy]:
        """Each lazy output by name, less those that need an optional value that was not given."""
        return {name: self[name] for name in self._results}

    def __getitem__(self, name: str) -> Image | Any:
        if name not in self._results:
            fix = f"Its outputs are {comma_list(self._results)}."
            raise RecipeError(f"The recipe {self._definition.name} has no output `{name}`.", fix)
        return wrapped(
            self._results[name], self._origin._replace(work={**self._origin.work, "output": name})
        )

    def explain(self, *, graphviz: bool = False, **options: Unpack[Options]) -> str:
        """The plan in words, or in Graphviz's language. Reads no pixel."""
        return self._job(self._merged(options)).explain(graphviz=graphviz)

    def compute(self, **options: Unpack[Options]) -> dict[str, Any]:
        """Every output in memory: images and collections as masked arrays, the rest as they are."""
        with collecting():
            return self._heeded(self._job(self._merged(options), in_memory=True).compute())

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        report: bool = True,
        **options: Unpack[WriteOptions],
    ) -> dict[str, Any]:
        """Write each image, summary.json and report.html, all or none. Returns the summary."""
        folder, recipe, values = as_path(folder), self._definition, self._binding.values
        merged = self._merged(options)
        subjects = choose_subjects(values, list(recipe.inputs), list(self._results), recipe.report)
        job = self._job(merged, partial(wanted_for, subjects, values) if report else None)
        files = files_of(job)
        targets = {name: folder / file for name, file in files.items()}
        names = [*files.values(), SUMMARY_NAME, *([_REPORT_NAME] * report)]
        inputs = input_files(*self._results.values(), *job.settings.alignment.like)
        inputs += self._origin.files
        overwrite, resumes = merged.get("overwrite", False), can_resume(job.plan)
        staging = Staging(folder, names, inputs, overwrite=overwrite, resumes=resumes)
        summary = record(self._origin, merged, job.settings)
        with collecting() as notices, staging:
            with importing_meanwhile(subjects) if report else nullcontext():
                gathered = write_images(job, targets, staging, summary)
            summary |= describe_results(job, self._heeded(gathered), [*self._notices, *notices])
            write_json(summary, staging.drafts / SUMMARY_NAME)
            if report:
                from rasterflow.report.page import render

                page = render(summary, recipe, subjects, gathered, job)
                (staging.drafts / _REPORT_NAME).write_text(page, "utf-8", "backslashreplace")
        return summary

    def __repr__(self) -> str:
        return f"<rasterflow.BoundRecipe {self._definition.name}: {comma_list(self._results)}>"

    def _merged(self, options: Mapping[str, Any]) -> dict[str, Any]:
        given = {
            n: v
            for n, v in options.items()
            if v is not None and not (isinstance(v, dict) and not v)
        }
        return {**self._options, **given}

    def _job(
        self, options: Mapping[str, Any], extras: _Extras | None = None, *, in_memory: bool = False
    ) -> Job:
        check_unchanged(self._versions)
        settings = settings_from(options, self._origin.values, WriteOptions, self._origin.limits)
        cautions = {f"warning {n}": c.condition for n, c in enumerate(self._binding.cautions)}
        encodings = {}
        for name, output in self._definition.outputs.items():
            compression = {"COMPRESS": output.compress} if output.compress else {}
            encodings[name] = Encoding(
                options.get("dtype", output.dtype),
                options.get("nodata", output.nodata),
                compression | dict(options.get("creation_options", {})),
            )
        results = {**self._results, **cautions}
        results |= extras(results, settings.alignment) if extras else {}
        if in_memory:
            return Job(results, settings, as_cubes=True)
        observed = {name: as_observed(each) for name, each in results.items()}
        return Job(observed, settings, encodings, remembered={} if extras else None)

    def _heeded(self, values: dict[str, Any]) -> dict[str, Any]:
        """Give the warnings that apply, and return the outputs."""
        for number, caution in enumerate(self._binding.cautions):
            if values[f"warning {number}"]:
                notice(caution.message)
        return {name: plain(values[name]) for name in self._results if name in values}


def _open_input(declared: Input, value: object) -> object:
    if isinstance(value, LazyValue):
        return opened(value)
    if declared.type == "table":
        return open_table(value)
    return open_collection(value) if declared.type == "collection" else open_image(value)
