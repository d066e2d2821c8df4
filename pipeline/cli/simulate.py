"""`ockg simulate`."""

from pathlib import Path

import click

from ockg.pipeline.text import printable

SCENARIO_NAMES = ("Ia", "Ib", "IIa", "IIb")


@click.command()
@click.argument("scenario", type=click.Choice(SCENARIO_NAMES))
@click.option("--out", required=True, type=click.Path(path_type=Path), help="Folder to write to.")
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True, help="Random seed.")
def command(scenario: str, out: Path, seed: int) -> None:
    """Write one of the paper's scenarios: recording.csv, edges.csv, truth.json and ockg.toml."""
    from ockg.pipeline.study.simulation import simulate, write_simulation

    simulation = simulate(scenario, seed)
    write_simulation(simulation, out)
    steps, nodes, _ = simulation.values.shape
    click.echo(
        f"Wrote {steps:,} snapshots of {nodes} nodes to {printable(str(out))}. "
        f"{len(simulation.changed)} nodes change at step {simulation.change_step:,}."
    )
