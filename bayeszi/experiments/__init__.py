"""Work that takes many fits: comparing samplers, calibration, a fit for each group."""
