"""A folder that keeps each finished trial, so that an interrupted comparison goes on where it stopped."""

import json
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from gridbee import __version__
from gridbee.files.disk import write_atomically
from gridbee.files.json_file import read_json
from gridbee.model.comparison import Comparison, Trial
from gridbee.model.errors import Fault, InputError
from gridbee.model.plain import digest, to_plain
from gridbee.model.result import Status
from gridbee.model.types import Json
from gridbee.studies.trials import Study, Task

FORMAT = 1
SETTINGS, SUMMARY = "settings.json", "comparison.json"


class TrialFolder:
    """Opening one starts it if it is new or empty, and refuses it if it holds anything else."""

    def __init__(self, path: Path, study: Study, methods: Sequence[str], trials: int) -> None:
        self._path, self._study = path, study
        settings = {
            "problem": study.problem,
            "case": study.case.name,
            "case_digest": digest(replace(study.case, assumptions=())),
            "scenario": study.scenario,
            "methods": sorted(methods),
            "trials": trials,
            "seed": study.seed,
            "budget": study.budget,
            "moves": study.moves,
            "parameters": to_plain(study.parameters),
        }
        try:
            path.mkdir(parents=True, exist_ok=True)
            present = [entry.name for entry in path.iterdir() if not entry.name.startswith(".")]
        except OSError as error:
            raise InputError([Fault(f"it cannot be used as a folder: {error.strerror}.", str(path))]) from None
        if SETTINGS in present:
            self._check(read_json(path / SETTINGS), settings)
        elif present:
            raise InputError([Fault("it holds other files. A comparison needs a new or empty folder.", str(path))])
        else:
            self._write(SETTINGS, {"format": FORMAT, "version": __version__, **settings})

    def _check(self, kept: Json, settings: Json) -> None:
        if kept.get("format") != FORMAT:
            cause = f"it has format {kept.get('format')!r}, and this version of Gridbee reads format {FORMAT}."
            raise InputError([Fault(cause, str(self._path / SETTINGS))])
        differences = [
            "the case's data differ" if name == "case_digest" else f"{name} was {kept.get(name)}, and is now {value}"
            for name, value in settings.items()
            if kept.get(name) != value
        ]
        if differences:
            cause = f"it holds a comparison with other settings: {'; '.join(differences)}. Use another folder."
            raise InputError([Fault(cause, str(self._path))])

    def trial(self, task: Task) -> Trial | None:
        """None if the trial is not there, or is damaged: its seed makes it again."""
        try:
            kept = read_json(self._path / _file_name(task))
            trial = Trial(**{spec.name: kept[spec.name] for spec in fields(Trial)})
            trial = replace(
                trial,
                status=Status(trial.status),
                objective=None if trial.objective is None else float(trial.objective),
                seconds=float(trial.seconds),
                history=tuple((int(evaluations), float(objective)) for evaluations, objective in trial.history),
            )
        except (KeyError, TypeError, ValueError):
            return None
        return trial if (trial.method, trial.number, trial.seed) == (*task, self._study.request(task).seed) else None

    def keep(self, trial: Trial) -> None:
        self._write(_file_name(Task(trial.method, trial.number)), {"format": FORMAT, **to_plain(trial)})

    def finish(self, comparison: Comparison) -> None:
        self._write(SUMMARY, comparison.to_dict())

    def _write(self, name: str, document: Json) -> None:
        write_atomically(self._path / name, json.dumps(document, allow_nan=False).encode() + b"\n")


def _file_name(task: Task) -> str:
    return f"{task.method}-{task.number:04d}.json"
