"""Simulated cohorts and model systems. They test the software, and are no clinical evidence."""

from pciml.simulation.brain import Brain
from pciml.simulation.patients import Patient, cohort_table, plan_cohort
from pciml.simulation.recordings import simulate_recording, true_response

__all__ = ["Brain", "Patient", "cohort_table", "plan_cohort", "simulate_recording", "true_response"]
