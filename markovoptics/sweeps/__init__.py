"""Parameter sweeps: grids, execution and resumable archives."""
