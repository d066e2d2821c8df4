"""Made-up networks with a known change."""

from ockg.pipeline.study.simulation.files import write_simulation
from ockg.pipeline.study.simulation.scenarios import SCENARIOS, Simulation, simulate

__all__ = ["SCENARIOS", "Simulation", "simulate", "write_simulation"]
