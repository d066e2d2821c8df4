"""Trials on every core, each kept on disk as it ends, so that a stopped study resumes."""

import hashlib
import multiprocessing
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import orjson

from ockg import detector
from ockg.pipeline.outputs import writing
from ockg.pipeline.study.evaluation.changes import ChangeTrial
from ockg.pipeline.study.evaluation.false_alarms import CalmTrial
from ockg.pipeline.study.evaluation.incidents import IncidentTrial
from ockg.pipeline.views.console import note, progress

Trial = TypeVar("Trial", ChangeTrial, CalmTrial, IncidentTrial)


def run_trials(
    trials: Sequence[Trial], folder: Path, jobs: int | None
) -> dict[Trial, list[dict[str, Any]]]:
    folder /= "trials"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    code = _code_digest()
    paths = {
        trial: folder / f"{hashlib.sha256(f'{code}{trial}'.encode()).hexdigest()[:20]}.json"
        for trial in trials
    }
    # Longest first, so that no core is left with a long one at the end.
    left = sorted(
        (trial for trial in trials if not paths[trial].exists()), key=lambda trial: -trial.steps
    )
    if len(left) < len(trials):
        note(f"{len(trials) - len(left)} of {len(trials)} trials are already in {folder}.")
    if left:
        context = multiprocessing.get_context("spawn")
        with (
            context.Pool(jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool,
            progress("Evaluating", sum(trial.steps for trial in left)) as advance,
        ):
            for trial, runs in pool.imap_unordered(_run, left):
                _keep(runs, paths[trial])
                advance(trial.steps)
    return {trial: orjson.loads(path.read_bytes()) for trial, path in paths.items()}


def _run(trial: Trial) -> tuple[Trial, list[dict[str, Any]]]:
    return trial, trial.run()


def _keep(runs: list[dict[str, Any]], path: Path) -> None:
    with writing(path):
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(orjson.dumps(runs))
        unfinished.replace(path)


def _code_digest() -> str:
    """Results of another version of the detector or of the studies are not reused."""
    folders = Path(detector.__file__).parent, Path(__file__).parents[1]
    sources = [file for folder in folders for file in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()
