"""Run the studies behind the book's simulation chapters, and store their summaries here.

Each NAME.yml is run into runs/NAME, where it resumes. NAME.csv is its summary. NAME.json has its
settings, its failures, and a few replicates that the tests compute again from their seeds.
"""

import json
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd

import discrim
from discrim.simulation.design import make_design
from discrim.simulation.replicate import run_replicate
from discrim.simulation.runner import settings_of
from discrim.simulation.storage import FORMAT
from discrim.simulation.summaries import mean, tabulate

HERE = Path(__file__).parent
RUNS = HERE.parents[2] / "runs"
REPS = {
    "coverage-cox-warp": 1000,
    "robustness-cox": 1000,
    "non-proportional-cox": 1000,
    "coverage-forest": 1000,
    "robustness-forest": 200,
    "robustness-forest-large": 100,
    "non-proportional-forest": 200,
    "non-proportional-forest-large": 100,
    "non-proportional-node-size": 100,
    "trees": 100,
    "coverage-cox": 1000,
}


def store(name, reps, n_jobs):
    study = HERE / f"{name}.yml"
    simulation = discrim.simulate(study, reps=reps, output=RUNS / name, n_jobs=n_jobs)
    design = make_design(study)
    # The last replicate of each estimator, in the last scenario at the smallest and largest size.
    scenario, ends = list(design.scenarios)[-1], [min(design.sizes), max(design.sizes)]
    tasks = [
        task
        for task in design.tasks(reps)
        if task.replicate == reps - 1 and task.scenario == scenario and task.n in ends
    ]
    outcomes = {task: run_replicate(design, task) for task in tasks}
    saved = simulation.replicates.query("scenario == @scenario and n in @ends")
    saved = saved[saved["replicate"] == reps - 1]
    if not np.allclose(tabulate(outcomes)["estimate"], saved["estimate"], rtol=0, atol=1e-9):
        sys.exit(f"runs/{name} was made by other code. Delete it, and run this again.")
    record = {
        "format": FORMAT,
        "version": discrim.__version__,
        "command": f"python notebooks/results/simulations/regenerate.py {name} --reps {reps}",
        "reps": reps,
        "study": settings_of(design),
        "failures": simulation.failures.to_dict("records"),
        "replicates": [{"task": task, "outcome": outcome} for task, outcome in outcomes.items()],
    }
    (HERE / f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")
    write(simulation.summary.dropna(axis=1, how="all"), name)
    if name == "trees":
        write(paired_trees(simulation.replicates), "trees-paired")


def paired_trees(replicates):
    """What changes, on the same samples, when 200 trees take the place of 1,000."""
    keys = ["scenario", "n", "method", "measure"]
    wide = replicates.dropna(subset="measure").pivot(
        index=[*keys, "replicate"], columns="estimator", values="estimate"
    )
    rows = []
    for key, cell in wide.dropna().groupby(keys):
        few, many = cell["200 trees"].to_numpy(), cell["1000 trees"].to_numpy()
        shift, ratio = mean(few - many), few.std() / many.std()
        squares = [(x - x.mean()) ** 2 / x.var() for x in (few, many)]
        ratio_mc = ratio * mean(squares[0] - squares[1])[1] / 2  # the delta method
        rows.append((*key, len(cell), many.std(ddof=1), *shift, ratio, ratio_mc))
    names = ["reps", "sd", "shift", "shift_mc", "sd_ratio", "sd_ratio_mc"]
    return pd.DataFrame(rows, columns=keys + names)


def write(table, name):
    table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.6f")


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(REPS)))
@click.option("--n-jobs", default=1)
@click.option("--reps", type=int, help="In place of each study's planned number.")
def main(names, n_jobs, reps):
    for name in names or REPS:
        store(name, reps or REPS[name], n_jobs)
        print(f"Stored {name}.")


if __name__ == "__main__":
    main()
