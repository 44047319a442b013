"""Running a plant many times: sweeps, sensitivities and fitting."""
