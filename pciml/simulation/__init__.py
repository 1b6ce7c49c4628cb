"""Simulated cohorts and model systems. They test the software, and are no clinical evidence."""

from pciml.simulation.brain import Brain
from pciml.simulation.patients import Patient, at_visit, cohort_table, plan_cohort
from pciml.simulation.recordings import simulate_recording, true_response
from pciml.simulation.responses import simulate_intracranial, simulate_spread
from pciml.simulation.systems import clustered_network, modular_kuramoto, rossler_pair

__all__ = [
    "Brain",
    "Patient",
    "clustered_network",
    "cohort_table",
    "modular_kuramoto",
    "plan_cohort",
    "rossler_pair",
    "simulate_intracranial",
    "simulate_recording",
    "simulate_spread",
    "true_response",
]
